"""The folder of a batch: a small file for each finished row, any saved fits, and the summary."""

import hashlib
import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ctspm._io.spreadsheets import write_csv
from ctspm._util.files import PathLike, cannot_write, check_free, remove_abandoned, replacing

SUMMARY, _ROWS, _FITS = "summary.csv", "batch-rows", "fits"

Key = tuple[str, str]
"""The names of a stock and a run."""


class Ledger:
    """The files of a batch. Each is written completely or not at all, so a kill does no harm."""

    def __init__(self, out: PathLike, overwrite: bool, save_fits: bool) -> None:
        self.folder, self.save_fits = Path(out), save_fits
        if not os.path.isdir(self.folder / _ROWS):
            check_free(self.folder / SUMMARY, overwrite)
        try:
            for name in (_ROWS, _FITS) if save_fits else (_ROWS,):
                (self.folder / name).mkdir(exist_ok=True)
        except OSError as error:
            raise cannot_write(out, error) from None
        for name in (_ROWS, _FITS):
            remove_abandoned(self.folder / name)

    def _files(self, key: Key) -> tuple[Path, str]:
        """Return the files of a row and its fit. A hash separates names that look alike."""
        plain = re.sub("[^A-Za-z0-9]+", "-", " ".join(key)).strip("-")[:60] or "stock"
        name = f"{plain}-{hashlib.sha256(ascii(key).encode()).hexdigest()[:12]}"
        return self.folder / _ROWS / f"{name}.json", f"{_FITS}/{name}.ctspm"

    def finished(self, key: Key, fingerprint: str) -> dict[str, Any] | None:
        """Return the row of an earlier batch, if it did the same job and its files are intact."""
        path, fit = self._files(key)
        with suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads(path.read_bytes())
            row = dict(record["row"])
            if "fit" in row and record.get("fit_sha256") != _checksum(self.folder / fit):
                del row["fit"]
            complete = "status" in row and ("fit" in row or not self.save_fits)
            return row if complete and record["fingerprint"] == fingerprint else None
        return None

    def record(
        self, key: Key, fingerprint: str, row: dict[str, Any], saved: bytes | None
    ) -> dict[str, Any]:
        """Save a row and any fit, and return the row as it is saved."""
        path, fit = self._files(key)
        # The earlier row is removed first, so that it is never paired with the new fit.
        for stale in (path, self.folder / fit):
            with suppress(OSError):
                stale.unlink()
        record = {"fingerprint": fingerprint}
        if saved is not None:
            row, record["fit_sha256"] = row | {"fit": fit}, hashlib.sha256(saved).hexdigest()
            with replacing(self.folder / fit) as partial:
                partial.write_bytes(saved)
        with replacing(path) as partial:
            partial.write_text(json.dumps(record | {"row": row}))
        return row

    def summarise(self, table: pd.DataFrame) -> None:
        """Write ``summary.csv``."""
        write_csv(table, self.folder / SUMMARY)


def _checksum(path: Path) -> str:
    with suppress(OSError):
        return hashlib.sha256(path.read_bytes()).hexdigest()
    return "missing"
