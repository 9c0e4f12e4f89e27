"""One row of a batch: what it depends on, and how it is computed."""

import hashlib
import os
import pickle
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import chdir
from dataclasses import dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ctspm._core.fit import Fit
from ctspm._core.fitting import fit_model
from ctspm._core.model import Model
from ctspm._core.stock import Stock
from ctspm._core.tables import HEADLINE, limit_columns
from ctspm._util.errors import InputError, NotApplicable, call
from ctspm._util.files import read_bytes
from ctspm._version import __version__
from ctspm._workflows.batch.runs import Data, Run, merged

if TYPE_CHECKING:
    from ctspm._io.config import Config

CONVERGED, NOT_CONVERGED, ERROR, NOT_RUN = "converged", "not converged", "error", "not run"

_MOST_BYTES = 2**26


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
    """A value in full, and alike in every process, which repr does not promise."""
    if is_dataclass(value):
        yield type(value).__name__.encode()
        value = {item.name: getattr(value, item.name) for item in fields(value)}
    if isinstance(value, Mapping):
        value = list(value.items())
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        yield b"%d entries" % len(value)
        for entry in value:
            yield from _pieces(entry)
    elif isinstance(value, str | int | float | None):
        yield ascii(value).encode()
    else:  # at worst a pickle differs, and the row is done again
        yield value if isinstance(value, bytes) else pickle.dumps(value)


def _fitted(job: Job) -> Fit:
    from ctspm._io.config import Config
    from ctspm._workflows.sources import Source, fit_source, open_files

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
        return fit_model(source.stock, job.run)
    settings = merged(common.flags, job.run)
    return fit_source(source, common.config or Config(), settings.pop("method", None), settings)


def _row(fit: Fit, advice: Mapping[str, Any] | None) -> dict[str, Any]:
    """A fit that did not converge gives no numbers, since a table is soon sorted and cut."""
    row: dict[str, Any] = {"method": fit.method, "verdict": fit.verdict.headline}
    row["status"], warnings = CONVERGED if fit.converged else NOT_CONVERGED, fit.warnings
    if fit.converged:
        row |= {"objective": fit.objective, "final_time": fit.final_time}
        rows = fit.summary().itertuples()
        row |= limit_columns(
            {name: (x, low, high) for name, x, low, high in rows if name in HEADLINE}
        )
    if fit.converged and advice is not None:
        from ctspm._analysis.advice.advise import advise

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
