"""Saved fits: a zip archive of one JSON document and plain arrays. docs/formats.md describes it."""

import io
import json
import zipfile
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ctspm._io import codec
from ctspm._util.errors import InputError, located
from ctspm._util.files import PathLike, read_bytes, replacing
from ctspm._version import __version__

if TYPE_CHECKING:
    from ctspm._core.fit import Fit

SUFFIX = ".ctspm"
VERSION = 1

_MIGRATIONS: dict[int, Callable[[Any], Any]] = {}
"""From each earlier version's document to the next version's."""

_DOCUMENT = "fit.json"
_MOST_BYTES = 2**30


def save(fit: "Fit", path: PathLike, *, overwrite: bool = False) -> None:
    arrays: list[np.ndarray] = []
    document = {"format": "ctspm-fit", "version": VERSION, "written_by": __version__}
    text = json.dumps(document | {"fit": codec.encode(fit, arrays)}, allow_nan=False, indent=1)
    with (
        replacing(path, overwrite=overwrite) as partial,
        zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(_DOCUMENT, text)
        for at, array in enumerate(arrays):
            with archive.open(f"{at}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)


def load(path: PathLike) -> "Fit":
    """A fit saved by `Fit.save`, in this or any earlier release. The file can run no code.

    Args:
        path: A ``.ctspm`` file.
    """
    from ctspm._core.fit import Fit

    content = read_bytes(path, _MOST_BYTES)
    with located(path):
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                fit = _read(archive)
            if isinstance(fit, Fit):
                return fit
            cause = "it holds no fit"
        except InputError:
            raise
        except Exception as error:  # damage can surface anywhere in unzipping or rebuilding
            cause = f"{type(error).__name__}: {error}"
        raise InputError(
            f"this is not a saved fit, or it is damaged ({cause}). Restore a copy, or fit again."
        )


def _read(archive: zipfile.ZipFile) -> Any:
    if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
        raise ValueError("it unpacks to over 1 GB")
    document = json.loads(archive.read(_DOCUMENT))
    version, fit = document["version"], document.get("fit")
    if version not in (*_MIGRATIONS, VERSION):
        raise InputError(
            f"it has format version {version} (from ctspm {document.get('written_by')}), and ctspm "
            f"{__version__} reads up to version {VERSION}. Upgrade ctspm."
        )
    for step in range(version, VERSION):
        fit = _MIGRATIONS[step](fit)
    return codec.decode(
        fit, lambda at: np.load(io.BytesIO(archive.read(f"{at}.npy")), allow_pickle=False)
    )
