"""The folder of an assessment, which is written completely or left as it was."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ctspm._util.errors import InputError, flag
from ctspm._util.files import PathLike, cannot_write, move, reserving, temporary_name

REPORT, FIT, TABLES, FIGURES = "report.html", "fit.ctspm", "tables", "figures"
WORKBOOK = "report.xlsx"
CONTENTS = "contents.txt"
"""The list of the files that were written, so that a later run removes those and no others."""


def check_target(out: PathLike, overwrite: bool) -> None:
    """Refuse a folder that cannot take the results, before any work is done."""
    overwrite = flag("overwrite", overwrite)
    with reserving(out) as target:
        for name in () if overwrite else (REPORT, FIT, TABLES, FIGURES, WORKBOOK, CONTENTS):
            if os.path.lexists(target / name):
                raise InputError(
                    f"{target} already holds {name}. Choose another folder, or replace the earlier "
                    "results with --overwrite (overwrite=True in Python)."
                )


@contextmanager
def writing(out: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a hidden folder to write in. Its files move into ``out`` if the block succeeds.

    No other run can write to ``out`` meanwhile, so enter the block before the work begins.
    """
    with reserving(out) as target:
        check_target(target, overwrite)
        try:
            with temporary_name(target) as staging:
                for name in (TABLES, FIGURES):
                    (staging / name).mkdir(parents=True)
                yield staging
                names = _files_in(staging)
                (staging / CONTENTS).write_text("\n".join([*names, ""]), encoding="utf-8")
                # From here on the results have a visible name, which no later run cleans away.
                new = target / staging.name.replace(".partial", "new-results")
                move(staging, new)
        except OSError as error:
            raise cannot_write(target, error) from None
        _exchange(new, target, overwrite)


def _files_in(folder: Path) -> list[str]:
    paths = (path for path in folder.rglob("*") if path.is_file())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def _exchange(new: Path, target: Path, overwrite: bool) -> None:
    """Move every file from ``new`` into ``target``. If one cannot move, put them all back."""
    fresh = sorted(_files_in(new), key=lambda name: name == REPORT)
    names = [*(_written_earlier(target) - set(fresh)), *fresh]
    copies, started = new / "earlier-results", []
    try:
        for name in names:
            if os.path.lexists(target / name):
                if not overwrite:
                    raise FileExistsError(0, "it already exists, and --overwrite is not given")
                (copies / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(target / name, copies / name, follow_symlinks=False)
        for name in names:
            started.append(name)
            if name in fresh:
                (target / name).parent.mkdir(parents=True, exist_ok=True)
                move(new / name, target / name)
            else:
                (target / name).unlink()
    except BaseException as error:
        state = f"Some of the earlier files are in {copies}"
        with suppress(OSError):
            for changed in started:
                if changed in fresh and not (new / changed).exists():
                    move(target / changed, new / changed)
                if os.path.lexists(copies / changed) and not os.path.lexists(target / changed):
                    move(copies / changed, target / changed)
            shutil.rmtree(copies, ignore_errors=True)
            state = "The earlier files are unchanged"
        if not isinstance(error, OSError):
            raise
        raise InputError(
            f"{cannot_write(target / name, error)} {state}, and the new results are in {new}."
        ) from None
    shutil.rmtree(new, ignore_errors=True)


def _written_earlier(target: Path) -> set[str]:
    """The files that an earlier run has listed, and that are still in the folder."""
    with suppress(OSError, UnicodeError):
        listed = (target / CONTENTS).read_text(encoding="utf-8").splitlines()
        present = (path for pattern in ("*", "*/*") for path in target.glob(pattern))
        names = {path.relative_to(target).as_posix() for path in present if path.is_file()}
        return names.intersection(listed)
    return set()
