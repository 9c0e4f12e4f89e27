"""From an ASPIC input file to a stock and a model."""

from typing import Any

from ctspm._core.stock import Stock
from ctspm._estimators.aspic.fortran import Lines
from ctspm._estimators.aspic.model import ABSOLUTE, Aspic, catchability
from ctspm._io.aspic.data import read_blocks, to_stock
from ctspm._io.aspic.header import Parameter, read_header
from ctspm._util.errors import located
from ctspm._util.files import PathLike


def read_aspic(path: PathLike) -> tuple[Stock, Aspic]:
    """The stock and the model of an ASPIC 5 or ASPIC 7 input file.

    Args:
        path: The file. Its content tells the version, whatever its name.

    Raises:
        InputError: With the line, and what was expected there.
    """
    with located(path):
        lines = Lines(path)
        header = read_header(lines)
        by_effort = header.settings["conditioning"] == "effort"
        blocks = read_blocks(lines, len(header.weights), header.years, by_effort, header.extra)
        stock, spare = to_stock(blocks, header.title, header.notes)
        parameters, series, weights = header.parameters, {}, dict[str, float]()
        for block, weight, q in zip(blocks, header.weights, header.catchabilities, strict=True):
            if not block.empty:
                series[block.name] = block.code
                weights |= {} if weight == 1 else {block.name: weight}
                parameters |= {} if block.code in ABSOLUTE else {catchability(block.name): q}
        settings = header.settings | _sorted(lines, parameters)
        return stock, Aspic(series_types=series, weights=weights, fleet_effort=spare, **settings)


def _sorted(lines: Lines, parameters: dict[str, Parameter]) -> dict[str, Any]:
    """The parameters as settings. A start of 0 leaves the choice to the program."""
    found: dict[str, dict[str, Any]] = {"fixed": {}, "start": {}, "bounds": {}}
    for name, one in parameters.items():
        if not one.estimated and not one.start:
            raise lines.error(f"{name} is not estimated, so expected a value above 0.", one.line)
        if one.start:
            found["start" if one.estimated else "fixed"][name] = one.start
        if one.estimated and one.bounds:
            low, high = one.bounds
            if one.start and not low <= one.start <= high:
                raise lines.error(
                    f"expected a start for {name} within its bounds, {low:g} to {high:g}, but "
                    f"found {one.start:g}. Change the start or the bounds.",
                    one.line,
                )
            found["bounds"][name] = one.bounds
    return found
