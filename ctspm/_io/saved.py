"""Saved fits: a zip archive of one JSON document and plain arrays. docs/formats.md describes it."""

import hashlib
import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ctspm._core import registry
from ctspm._io import codec
from ctspm._io.migrations import MIGRATIONS
from ctspm._util.errors import InputError, located
from ctspm._util.files import PathLike, read_bytes, replacing
from ctspm._util.frozen import FrozenMap
from ctspm._version import __version__

if TYPE_CHECKING:
    from ctspm._core.fit import Fit

SUFFIX = ".ctspm"
VERSION = 2

_DOCUMENT, _CHECKSUM = "fit.json", "checksum.txt"
_TABLES = ("summary", "trajectory", "fitted", "priors")
_INNER_FIT = "ctspm:fit"
_MOST_BYTES = 2**30
_RESTORE = "Restore a copy, or fit again."


def _schema(fit: "Fit") -> dict[str, Any]:
    """The entries of a saved fit. To rename or change one, raise `VERSION` and add a migration."""
    return {
        "method": fit.method,
        "settings": {item.name: getattr(fit.model, item.name) for item in fields(fit.model)},
        "stock": fit.stock,
        "objective": fit.objective,
        "final_time": fit.final_time,
        "checks": fit.verdict.checks,
        "notes": fit.notes,
        "state": _packed(fit.state),
    } | {name: getattr(fit, name)() for name in _TABLES}


def _packed(value: Any) -> Any:
    """Replace each fit in a mapping, such as the members of an ensemble, with its entries."""
    from ctspm._core.fit import Fit

    if isinstance(value, Mapping):
        return {key: _packed(entry) for key, entry in value.items()}
    return {_INNER_FIT: _schema(value)} if isinstance(value, Fit) else value


def _unpacked(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    if list(value) == [_INNER_FIT]:
        return _from_schema(value[_INNER_FIT])
    return FrozenMap({key: _unpacked(entry) for key, entry in value.items()})


def _from_schema(entries: Mapping[str, Any]) -> "Fit":
    from ctspm._core.verdict import Verdict

    if not registry.has_estimator(method := entries["method"]):
        raise InputError(
            f"it is a fit of the method {method!r}, which ctspm does not know. If that method is "
            "your own, import the module that registers it first. Otherwise upgrade ctspm."
        )
    estimator = registry.estimator_named(method)
    fit: Fit = estimator.result(
        model=estimator.model(**entries["settings"]),
        verdict=Verdict(entries["checks"]),
        **{name: entries[name] for name in ("stock", "objective", "final_time", "notes")},
        state=_unpacked(entries["state"]),
        _summary=entries["summary"],
        _trajectory=entries["trajectory"],
        _fitted=entries["fitted"],
        _priors=entries["priors"],
    )
    return fit


def _checksum(members: Mapping[str, bytes]) -> bytes:
    """SHA-256 over the name and the SHA-256 of each member, in the order of their names."""
    lines = (f"{hashlib.sha256(members[name]).hexdigest()}  {name}\n" for name in sorted(members))
    return hashlib.sha256("".join(lines).encode()).hexdigest().encode()


def save(fit: "Fit", path: PathLike, *, overwrite: bool = False) -> None:
    arrays: list[np.ndarray] = []
    document = {"format": "ctspm-fit", "version": VERSION, "written_by": __version__}
    entries = {name: codec.encode(value, arrays) for name, value in _schema(fit).items()}
    text = json.dumps(document | {"fit": entries}, allow_nan=False, indent=1)
    if (size := len(text) + sum(array.nbytes + 256 for array in arrays)) > _MOST_BYTES:
        raise InputError(
            f"this fit holds {size / 2**30:.1f} GB, and a saved fit can hold up to 1 GB. Keep "
            "fewer draws, or save the members of an ensemble one by one."
        )
    with (
        replacing(path, overwrite=overwrite) as unfinished,
        zipfile.ZipFile(unfinished, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        members = {_DOCUMENT: text.encode()}
        for number, array in enumerate(arrays):
            np.save(buffer := io.BytesIO(), array, allow_pickle=False)
            members[f"{number}.npy"] = buffer.getvalue()
        for name, content in (members | {_CHECKSUM: _checksum(members)}).items():
            archive.writestr(name, content)


def load(path: PathLike) -> "Fit":
    """Open a fit that `Fit.save` wrote, in this or any earlier release. The file runs no code.

    Args:
        path: A ``.ctspm`` file.

    Raises:
        InputError: If the file is damaged, or was changed after it was saved.

    Example:
        ```python
        fit.save("example.ctspm", overwrite=True)
        again = ctspm.load("example.ctspm")
        ```
    """
    content = read_bytes(path, _MOST_BYTES)
    with located(path):
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                    raise ValueError("it unpacks to over 1 GB")
                return _read({name: archive.read(name) for name in archive.namelist()})
        except InputError:
            raise
        except Exception as error:  # damage can surface anywhere in unzipping or rebuilding
            cause = f"{type(error).__name__}: {error}"
        raise InputError(f"this is not a saved fit, or it is damaged ({cause}). {_RESTORE}")


def _read(members: dict[str, bytes]) -> "Fit":
    document = json.loads(members[_DOCUMENT])
    version, entries = document["version"], document.get("fit")
    if version not in (*MIGRATIONS, VERSION):
        raise InputError(
            f"it has format version {version} (from ctspm {document.get('written_by')}), and ctspm "
            f"{__version__} reads up to version {VERSION}. Upgrade ctspm."
        )
    stored = members.pop(_CHECKSUM, None)
    if (stored is not None or version > 1) and stored != _checksum(members):
        raise InputError(
            "the file was changed or damaged after it was saved, so its verdict may not belong to "
            f"its numbers. {_RESTORE}"
        )

    def array(number: int) -> np.ndarray:
        values: np.ndarray = np.load(io.BytesIO(members[f"{number}.npy"]), allow_pickle=False)
        return values

    decode = partial(codec.decode, array=array)
    for step in range(version, VERSION):
        entries = MIGRATIONS[step](entries, decode)
    return _from_schema({name: decode(value) for name, value in entries.items()})
