"""One row of a batch: what it depends on, and how it is computed."""

import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import chdir, suppress
from dataclasses import dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from types import FunctionType
from typing import Any

from ctspm._analysis.advice.advise import advise
from ctspm._core import registry
from ctspm._core.fit import Fit
from ctspm._core.fitting import fit_model
from ctspm._core.model import Model
from ctspm._core.stock import Stock
from ctspm._core.tables import HEADLINE, limit_columns
from ctspm._io.config import Config
from ctspm._util.errors import InputError, NotApplicable, call
from ctspm._util.files import read_bytes
from ctspm._util.workers import pickled
from ctspm._version import __version__
from ctspm._workflows.batch.runs import Data, Run, merged
from ctspm._workflows.model_choice import fit_source
from ctspm._workflows.opening import Source, open_files

CONVERGED, NOT_CONVERGED, ERROR, NOT_RUN = "converged", "not converged", "error", "not run"

_MOST_BYTES = 2**26


@dataclass(frozen=True)
class Common:
    """What every job of a batch shares.

    ``reading`` holds the options for reading files, ``flags`` the model settings from the command
    line, and ``attached`` the content of any files of standard errors.
    """

    config: Config | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    flags: Mapping[str, Any] = field(default_factory=dict)
    advice: Mapping[str, Any] | None = None
    attached: Mapping[str, bytes] = field(default_factory=dict)

    def with_files(self) -> "Common":
        """Return a copy that holds the content of the files that ``reading`` names."""
        attached: dict[str, bytes] = {}

        def attach(value: Any) -> Any:
            if isinstance(value, list):
                return [attach(entry) for entry in value]
            if not isinstance(value, str) or not os.path.isfile(value):
                return value
            name = f"attached-{len(attached)}/{Path(value).name}"
            attached[name] = read_bytes(value, _MOST_BYTES)
            return name

        reading = {k: attach(x) if k in ("se", "cv") else x for k, x in self.reading.items()}
        return replace(self, reading=reading, attached=attached)


@dataclass(frozen=True)
class Job:
    """One fit to do. It holds a file's name and content, so workers need no shared folder."""

    data: tuple[str, bytes] | tuple[Stock, Model | None]
    run: Run
    common: Common

    @classmethod
    def of(cls, data: Data, run: Run, common: Common) -> "Job":
        if not isinstance(data, Path):
            return cls(data, run, common)
        if os.path.exists(data) and not os.path.isfile(data):
            raise InputError(f"{data} is not a file. Give one file for each stock.")
        return cls((data.name, read_bytes(data, _MOST_BYTES)), run, common)

    def fingerprint(self) -> str:
        """Return a hash that changes with the data, the settings or the code."""
        config = self.common.config
        unused = ("batch", "simulation", "diagnostics", "sensitivity", "advice")
        tables = config and {k: x for k, x in config.tables.items() if k not in unused}
        common = replace(
            self.common, config=config and replace(config, name="", tables=tables or {})
        )
        digest = hashlib.sha256(__version__.encode())
        for piece in _pieces([replace(self, common=common), self._own_estimator()]):
            digest.update(len(piece).to_bytes(8) + piece)
        return digest.hexdigest()

    def _own_estimator(self) -> type | None:
        """Return the class of the job's estimator, unless that is built in."""
        settings = {"method": self.run.method} if isinstance(self.run, Model) else self.run
        method = settings.get("method") or self.common.flags.get("method")
        method = method or getattr(self.common.config, "method", None)
        method = method or getattr(self.data[1], "method", registry.DEFAULT)
        is_own = registry.is_method(method) and method not in registry.BUILT_IN
        return type(registry.estimator_named(method)) if is_own else None


def _source_code(definition: Any) -> bytes:
    """Return the text of the module that defines a class or a function from outside ctspm."""
    name = str(getattr(definition, "__module__", None))
    if name.partition(".")[0] == "ctspm":
        return b""
    with suppress(KeyError, OSError, TypeError):
        if name != "__main__":
            return inspect.getsource(sys.modules[name]).encode()
    # Code in a script or a notebook may depend on any variable, so its rows are never reused.
    return os.urandom(16)


def _pieces(value: Any) -> Iterator[bytes]:
    """Yield all of a value as bytes, the same in every process. repr would shorten arrays."""
    if isinstance(value, type | FunctionType):
        yield from (value.__qualname__.encode(), _source_code(value))
        return
    if is_dataclass(value):
        yield from _pieces(type(value))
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
    else:  # if two pickles of the same value differ, the row is only done again
        yield value if isinstance(value, bytes) else pickled(value)


def _fitted(job: Job) -> Fit:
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
    """Summarise a fit. If it did not converge it gets no numbers, which might be used anyway."""
    row: dict[str, Any] = {"method": fit.method, "verdict": fit.verdict.headline}
    row["status"], warnings = CONVERGED if fit.converged else NOT_CONVERGED, fit.warnings
    row["failed_checks"] = ", ".join(dict.fromkeys(check.name for check in fit.verdict.failed))
    if fit.converged:
        row |= {"objective": fit.objective, "final_time": fit.final_time}
        rows = fit.summary().itertuples()
        row |= limit_columns(
            {name: (x, low, high) for name, x, low, high in rows if name in HEADLINE}
        )
    if advice is not None:
        row |= {"supported": False, "reasons": "The fit did not converge."}
    if fit.converged and advice is not None:
        try:
            advised = call("advice", advise, fit, **advice)
        except NotApplicable as reason:
            row["reasons"] = f"No advice: {reason}"
            warnings.append(row["reasons"])
        else:
            row |= dict(zip(("advice_start", "advice_end"), advised.interval, strict=True))
            row |= {f"catch[{name}]": x for name, x in advised.table()["catch"].items()}
            support = advised.advised
            row |= {"advised_catch": support.catch, "supported": support.supported}
            row["reasons"], warnings = " ".join(support.reasons), list(advised.warnings)
    return row | {"warnings": " | ".join(line for line in warnings if line != row["verdict"])}


def work(job: Job, save: bool) -> tuple[dict[str, Any], bytes | None]:
    """Return a job's row and saved fit. This changes the working folder, so run it in a child."""
    with tempfile.TemporaryDirectory(prefix="ctspm-") as folder, chdir(folder):
        fit = _fitted(job)
        if save:
            fit.save("fit.ctspm", overwrite=True)
        return _row(fit, job.common.advice), Path("fit.ctspm").read_bytes() if save else None
