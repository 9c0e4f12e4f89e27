"""Reading an ASPIC input file as a stock and a model."""

from typing import Any

from ctspm._core.stock import Stock
from ctspm._estimators.aspic.fortran import Lines
from ctspm._estimators.aspic.model import ABSOLUTE, Aspic, catchability
from ctspm._io.aspic.data import read_blocks, to_stock
from ctspm._io.aspic.header import Parameter, read_header
from ctspm._util.errors import located
from ctspm._util.files import PathLike


def read_aspic(path: PathLike) -> tuple[Stock, Aspic]:
    """Read the stock and the model from an ASPIC 5 or ASPIC 7 input file.

    Args:
        path: The file. The version is recognised from its content, not from its name.

    Raises:
        InputError: If the file cannot be read. The message names the line, and what was expected.

    Example:
        ```python
        data, model = ctspm.read_aspic("examples/aspic.inp")
        print(ctspm.fit(data, model).estimate("MSY"))
        ```
    """
    with located(path):
        lines = Lines(path)
        header = read_header(lines)
        by_effort = header.settings["conditioning"] == "effort"
        blocks = read_blocks(lines, len(header.weights), header.years, by_effort, header.extra)
        stock, effort = to_stock(blocks, header.title, header.notes)
        parameters, series, weights = header.parameters, {}, dict[str, float]()
        for block, weight, q in zip(blocks, header.weights, header.catchabilities, strict=True):
            if not block.empty:
                series[block.name] = block.code
                weights |= {} if weight == 1 else {block.name: weight}
                parameters |= {} if block.code in ABSOLUTE else {catchability(block.name): q}
        settings = header.settings | _parameter_settings(lines, parameters)
        return stock, Aspic(series_types=series, weights=weights, fleet_effort=effort, **settings)


def _parameter_settings(lines: Lines, parameters: dict[str, Parameter]) -> dict[str, Any]:
    """The settings fixed, start and bounds. A start of 0 lets the program choose one."""
    settings: dict[str, dict[str, Any]] = {"fixed": {}, "start": {}, "bounds": {}}
    for name, parameter in parameters.items():
        if not parameter.estimated and not parameter.start:
            raise lines.error(
                f"{name} is not estimated, so expected a value above 0.", parameter.line
            )
        if parameter.start:
            settings["start" if parameter.estimated else "fixed"][name] = parameter.start
        if parameter.estimated and parameter.bounds:
            low, high = parameter.bounds
            if parameter.start and not low <= parameter.start <= high:
                raise lines.error(
                    f"expected a start for {name} within its bounds, {low:g} to {high:g}, but "
                    f"found {parameter.start:g}. Change the start or the bounds.",
                    parameter.line,
                )
            settings["bounds"][name] = parameter.bounds
    return settings
