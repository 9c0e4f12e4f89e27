"""One row of a batch: what it depends on, and how it is computed."""

import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import chdir, nullcontext, suppress
from dataclasses import dataclass, fields, is_dataclass, replace
from pathlib import Path
from types import FunctionType
from typing import Any

from ctspm._analysis.advice.advise import advise
from ctspm._analysis.diagnostics.scores import scores
from ctspm._core import registry
from ctspm._core.fit import Fit
from ctspm._core.fitting import fit_model
from ctspm._core.model import Model
from ctspm._core.stock import Stock
from ctspm._core.tables import HEADLINE, limit_columns
from ctspm._io.config import Config
from ctspm._io.runs import WHOLE_MODEL, Settings
from ctspm._util.errors import InputError, NotApplicable, call, located
from ctspm._util.files import read_bytes
from ctspm._util.workers import pickled
from ctspm._version import __version__
from ctspm._workflows.batch.choice import Common, Reading, chosen, reading_of
from ctspm._workflows.batch.stocks import Data
from ctspm._workflows.opening import Source

CONVERGED, NOT_CONVERGED, ERROR, NOT_RUN = "converged", "not converged", "error", "not run"

SCORES = "scores"
"""The entry of a row that holds its diagnostics. It is no column of the summary."""

_MOST_BYTES = 2**26


@dataclass(frozen=True)
class Packed:
    """How a run's files are read, with their content, so that workers need no shared folder."""

    reading: Reading
    contents: Mapping[str, bytes]

    @classmethod
    def of(cls, reading: Reading) -> "Packed":
        contents: dict[str, bytes] = {}
        names: dict[str, str] = {}

        def pack(path: Path) -> str:
            if os.path.exists(path) and not os.path.isfile(path):
                raise InputError(f"{path} is not a file. Give the files of each stock.")
            free = f"{len(names)}/{path.name}" if path.name in contents else path.name
            name = names.setdefault(os.path.realpath(path), free)
            contents[name] = read_bytes(path, _MOST_BYTES)
            return name

        def attach(value: Any) -> Any:
            if isinstance(value, list):
                return [attach(entry) for entry in value]
            is_file = isinstance(value, str | os.PathLike) and os.path.isfile(value)
            return pack(Path(value)) if is_file else value

        def attached(settings: Mapping[str, Any]) -> dict[str, Any]:
            result = {k: attach(x) if k in ("se", "cv") else x for k, x in settings.items()}
            if "files" in result:
                result["files"] = [pack(Path(name)) for name in result["files"]]
            if isinstance(result.get("catch"), Path):
                result["catch"] = Path(pack(result["catch"]))
            return result

        paths = tuple(pack(Path(name)) for name in reading.paths)
        return cls(Reading(paths, attached(reading.base), attached(reading.changes)), contents)

    def open(self) -> Source:
        """Write the files into the working folder, and read them."""
        for name, content in self.contents.items():
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_bytes(content)
        return self.reading.open()


@dataclass(frozen=True)
class Job:
    """One fit to do."""

    data: Packed | tuple[Stock, Model | None]
    run: Settings
    common: Common

    @classmethod
    def of(cls, data: Data, run: Settings, common: Common) -> "Job":
        reading = reading_of(data, run, common)
        packed = Packed.of(reading) if isinstance(reading, Reading) else reading
        return cls(packed, run, replace(common, reading={}))

    def fingerprint(self) -> str:
        """Return a hash that changes with the data, the settings or the code."""
        config = self.common.config
        used = ("model", "priors", "fixed", "start", "life_history")
        tables = {k: x for k, x in config.tables.items() if k in used or registry.is_method(k)}
        common = replace(self.common, config=Config("", config.method, tables))
        digest = hashlib.sha256(__version__.encode())
        for piece in _pieces([replace(self, common=common), self._own_estimator()]):
            digest.update(len(piece).to_bytes(8) + piece)
        return digest.hexdigest()

    def _own_estimator(self) -> type | None:
        """Return the class of the job's estimator, unless that is built in."""
        own = None if isinstance(self.data, Packed) else self.data[1]
        method = getattr(self.run.get(WHOLE_MODEL), "method", None) or self.run.get("method")
        method = method or self.common.flags.get("method") or self.common.config.method
        method = method or getattr(own, "method", registry.DEFAULT)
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
    data = job.data
    opened = data.open() if isinstance(data, Packed) else Source(data[0].name, *data)
    source = chosen(opened, job.run, job.common)
    assert source.model is not None
    with nullcontext() if WHOLE_MODEL in job.run else located(source.label):
        return source.fit or fit_model(source.stock, source.model)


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
        row = _row(fit, job.common.advice)
        if job.common.peels is not None:
            row[SCORES] = scores(fit, job.common.peels)
        return row, Path("fit.ctspm").read_bytes() if save else None
