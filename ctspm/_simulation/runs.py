"""The jobs of a batch: each stock under each run's settings, and what one job does."""

import hashlib
import itertools
import os
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import chdir
from dataclasses import dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ctspm import _methods
from ctspm._errors import InputError, call, choice, items, located, whole
from ctspm._files import read_bytes
from ctspm._frozen import named
from ctspm._model import Model
from ctspm._result import HEADLINE, Fit, NotApplicable, limit_columns
from ctspm._stock import Stock
from ctspm._version import __version__

if TYPE_CHECKING:
    from ctspm._io.config import Config

CONVERGED, NOT_CONVERGED, ERROR, NOT_RUN = "converged", "not converged", "error", "not run"

_MOST_BYTES = 2**26
_MOST_RUNS = 100_000

Data = Path | tuple[Stock, Model | None]
Run = Model | Mapping[str, Any]


@dataclass(frozen=True)
class Common:
    """What every job of a batch shares. The first three are a command's config and flags."""

    config: "Config | None" = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    flags: Mapping[str, Any] = field(default_factory=dict)
    advice: Mapping[str, Any] | None = None
    attached: Mapping[str, bytes] = field(default_factory=dict)

    def with_files(self) -> "Common":
        """With the content of any file of standard errors that ``reading`` names."""
        attached: dict[str, bytes] = {}

        def carried(value: Any) -> Any:
            if isinstance(value, list):
                return [carried(entry) for entry in value]
            if not isinstance(value, str) or not os.path.isfile(value):
                return value
            name = f"attached-{len(attached)}/{Path(value).name}"
            attached[name] = read_bytes(value, _MOST_BYTES)
            return name

        reading = {k: carried(x) if k in ("se", "cv") else x for k, x in self.reading.items()}
        return replace(self, reading=reading, attached=attached)


@dataclass(frozen=True)
class Job:
    """A file travels as its name and content, so that workers need no shared folder."""

    data: tuple[str, bytes] | tuple[Stock, Model | None]
    run: Run
    common: Common

    @classmethod
    def of(cls, data: Data, run: Run, common: Common) -> "Job":
        if not isinstance(data, Path):
            return cls(data, run, common)
        if os.path.exists(data) and not os.path.isfile(data):
            raise InputError(f"{data} is not a file. Name the files, such as {data / '*.csv'}.")
        return cls((data.name, read_bytes(data, _MOST_BYTES)), run, common)

    def fingerprint(self) -> str:
        """It changes with the data, the settings or the release."""
        config = self.common.config
        apart = ("batch", "simulation", "diagnostics", "sensitivity", "advice")
        tables = config and {k: x for k, x in config.tables.items() if k not in apart}
        common = replace(
            self.common, config=config and replace(config, name="", tables=tables or {})
        )
        digest = hashlib.sha256(__version__.encode())
        for piece in _pieces(replace(self, common=common)):
            digest.update(len(piece).to_bytes(8) + piece)
        return digest.hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    """A value in full, and alike in every process, which neither repr nor pickle promises."""
    if is_dataclass(value):
        yield type(value).__name__.encode()
        value = {item.name: getattr(value, item.name) for item in fields(value)}
    if isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        yield b"%d entries" % len(value)
        for entry in value:
            yield from _pieces(entry)
    else:
        yield value if isinstance(value, bytes) else ascii(value).encode()


def named_stocks(stocks: Any) -> dict[str, Data]:
    """A file is named by its stem, or by its path if another shares that."""

    def data(one: Any) -> Data:
        if isinstance(one, str | os.PathLike):
            return Path(one)
        pair = one if isinstance(one, tuple) and len(one) == 2 else (one, None)
        if not isinstance(pair[0], Stock) or not isinstance(pair[1], Model | None):
            raise InputError(
                "each stock of a batch must be a path, a ctspm.Stock, or a stock and its model, "
                f"not a {type(one).__name__}."
            )
        return pair

    if isinstance(stocks, Mapping):
        found = {name: data(one) for name, one in named("stocks", stocks).items()}
    else:
        listed = [stocks] if isinstance(stocks, Stock | os.PathLike) else items("stocks", stocks)
        every = [data(one) for one in listed]
        stems = Counter(one.stem for one in {one for one in every if isinstance(one, Path)})
        found = {}
        for one in every:
            if isinstance(one, Path):
                name = one.stem if stems[one.stem] == 1 else str(one)
            else:
                name = one[0].name
            if found.setdefault(name, one) != one:
                raise InputError(f"two stocks are named {name!r}. Give a mapping from names.")
    if not found:
        raise InputError("the batch has no stocks. Give some.")
    return found


def merged(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    """Settings added to others. A mapping, such as the priors, adds to the earlier one."""
    found = dict(first)
    for name, value in second.items():
        both = isinstance(value, Mapping) and isinstance(found.get(name), Mapping)
        found[name] = {**found[name], **value} if both else value
    return found


def _axes(grid: Mapping[str, Any]) -> Iterator[list[tuple[str, dict[str, Any]]]]:
    for name, values in named("grid", grid).items():
        members = values.items() if isinstance(values, Mapping) else [("", values)]
        for member, tried in members:
            label = f"{name}.{member}" if member else name
            if not (tried := items(f"{label} in the grid", tried)):
                raise InputError(f"{label} in the grid has no values. Give some, or remove it.")
            yield [(f"{label}={x}", {name: {member: x} if member else x}) for x in tried]


def named_runs(runs: Any, grid: Mapping[str, Any] | None) -> dict[str, Run]:
    """Each run with each combination of the grid."""
    if runs is None or isinstance(runs, Model | str):
        runs = {"": runs or {}}
    axes, found = list(_axes(grid or {})), dict[str, Run]()
    count = len(named("runs", runs)) * np.prod([float(len(axis)) for axis in axes])
    whole("the number of runs", count, least=1, most=_MOST_RUNS)
    for (name, run), *point in itertools.product(runs.items(), *axes):
        with located(f"run {name!r}" if name else "the settings"):
            run = {"method": run} if isinstance(run, str) else run
            for _, change in point:
                if isinstance(run, Model):
                    run = _methods.configured(run, change)
                else:
                    run = merged(named("it", run), change)
            if not isinstance(run, Model) and "method" in named("it", run):
                choice("method", run["method"], _methods.METHODS)
        found[", ".join(filter(None, [name, *(label for label, _ in point)]))] = run
    return found


def _fitted(job: Job) -> Fit:
    from ctspm._io.config import Config
    from ctspm._io.sources import Source, fit_source, open_files

    (first, second), common = job.data, job.common
    if isinstance(first, Stock):
        assert not isinstance(second, bytes)
        source = Source(first.name, first, second)
    else:
        assert isinstance(second, bytes)
        for name, content in {first: second, **common.attached}.items():
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_bytes(content)
        source = open_files([first], common.reading)
    if isinstance(job.run, Model):
        return _methods.fit(source.stock, job.run)
    settings = merged(common.flags, job.run)
    return fit_source(source, common.config or Config(), settings.pop("method", None), settings)


def _row(fit: Fit, advice: Mapping[str, Any] | None) -> dict[str, Any]:
    """A fit that did not converge gives no numbers, since a table is soon sorted and cut."""
    row: dict[str, Any] = {"method": fit.method, "verdict": fit.verdict.headline}
    row["status"], warnings = CONVERGED if fit.converged else NOT_CONVERGED, fit.warnings
    if fit.converged:
        row |= {"objective": fit.objective, "final_time": fit.final_time}
        rows = fit._summary.itertuples()
        row |= limit_columns(
            {name: (x, low, high) for name, x, low, high in rows if name in HEADLINE}
        )
    if fit.converged and advice is not None:
        from ctspm._advice.advise import advise

        try:
            advised = call("advice", advise, fit, **advice)
        except NotApplicable as reason:
            warnings.append(f"No advice: {reason}")
        else:
            row |= dict(zip(("advice_start", "advice_end"), advised.interval, strict=True))
            row |= {f"catch[{name}]": x for name, x in advised._total["catch"].items()}
            warnings = list(advised.warnings)
    return row | {"warnings": " | ".join(line for line in warnings if line != row["verdict"])}


def work(job: Job, save: bool) -> tuple[dict[str, Any], bytes | None]:
    """The row, and the saved fit. It changes folder, so it needs a process of its own."""
    with tempfile.TemporaryDirectory(prefix="ctspm-") as folder, chdir(folder):
        fit = _fitted(job)
        if save:
            fit.save("fit.ctspm", overwrite=True)
        return _row(fit, job.common.advice), Path("fit.ctspm").read_bytes() if save else None
