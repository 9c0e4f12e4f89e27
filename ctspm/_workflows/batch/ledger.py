"""The folder of a batch: a small file for each finished row, any saved fits, and the summary."""

import hashlib
import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ctspm._util.errors import InputError
from ctspm._util.files import PathLike, check_free, replacing

SUMMARY, _ROWS, _FITS = "summary.csv", "batch-rows", "fits"

Key = tuple[str, str]
"""The names of a stock and a run."""


class Ledger:
    """Every file is written whole or not at all, so a batch may be killed at any moment."""

    def __init__(self, out: PathLike, overwrite: bool, save_fits: bool) -> None:
        self.folder, self.save_fits = Path(out), save_fits
        if not os.path.isdir(self.folder / _ROWS):
            check_free(self.folder / SUMMARY, overwrite)
        try:
            for name in (_ROWS, _FITS) if save_fits else (_ROWS,):
                (self.folder / name).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{out} cannot be written ({error.strerror}). Choose another folder."
            ) from None

    def _files(self, key: Key) -> tuple[Path, str]:
        """The digest keeps names apart that differ only in case or in odd characters."""
        plain = re.sub("[^A-Za-z0-9]+", "-", " ".join(key)).strip("-")[:60] or "stock"
        name = f"{plain}-{hashlib.sha256(ascii(key).encode()).hexdigest()[:12]}"
        return self.folder / _ROWS / f"{name}.json", f"{_FITS}/{name}.ctspm"

    def finished(self, key: Key, fingerprint: str) -> dict[str, Any] | None:
        """The row of an earlier batch, if that did the same job and it is all still there."""
        path, fit = self._files(key)
        with suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads(path.read_bytes())
            row = dict(record["row"])
            if "fit" in row and not (self.folder / fit).is_file():
                del row["fit"]
            whole = "status" in row and ("fit" in row or not self.save_fits)
            return row if whole and record["fingerprint"] == fingerprint else None
        return None

    def record(
        self, key: Key, fingerprint: str, row: dict[str, Any], saved: bytes | None
    ) -> dict[str, Any]:
        """The row as it is kept. An earlier one goes first, so that none meets another's fit."""
        path, fit = self._files(key)
        for stale in (path, self.folder / fit):
            with suppress(OSError):
                stale.unlink()
        if saved is not None:
            row = row | {"fit": fit}
            with replacing(self.folder / fit) as partial:
                partial.write_bytes(saved)
        with replacing(path) as partial:
            partial.write_text(json.dumps({"fingerprint": fingerprint, "row": row}))
        return row

    def summarise(self, table: pd.DataFrame) -> None:
        from ctspm._io.spreadsheets import write_csv

        write_csv(table, self.folder / SUMMARY)
