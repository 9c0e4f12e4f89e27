"""The folder of an assessment, written whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ctspm._util.errors import InputError
from ctspm._util.files import PathLike

REPORT, FIT, TABLES, FIGURES, CONTENTS = (
    "report.html",
    "fit.ctspm",
    "tables",
    "figures",
    "contents.txt",
)
"""``contents.txt`` lists what was written, so that overwriting removes that and nothing else."""


def check_target(out: PathLike, overwrite: bool) -> None:
    """Refuse, before any work, a place that cannot take the results."""
    target = Path(out)
    existing = next(path for path in (target, *target.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing} is not a folder that you may write to. Choose another.")
    taken = [
        name for name in (REPORT, FIT, TABLES, FIGURES, CONTENTS) if os.path.lexists(target / name)
    ]
    if taken and not overwrite:
        raise InputError(
            f"{target} already holds {taken[0]}. Choose another folder, or replace the earlier "
            "results with --overwrite (overwrite=True in Python)."
        )


@contextmanager
def writing(out: PathLike) -> Iterator[Path]:
    """A hidden folder to write in, whose files move into ``out`` once the block has succeeded."""
    target = Path(out)
    staging = target / f".partial-{uuid.uuid4().hex[:12]}"
    try:
        for name in (TABLES, FIGURES):
            (staging / name).mkdir(parents=True)
        yield staging
        names = sorted(p.relative_to(staging).as_posix() for p in staging.rglob("*") if p.is_file())
        (staging / CONTENTS).write_text("".join(f"{name}\n" for name in names), encoding="utf-8")
        stale = _written_earlier(target)
        for name in (TABLES, FIGURES):
            (target / name).mkdir(exist_ok=True)
        for name in (*names, CONTENTS):
            (staging / name).replace(target / name)
        for path in stale - {target / name for name in names}:
            path.unlink()
    except OSError as error:
        raise InputError(
            f"{target} cannot be written ({error.strerror}). Choose another folder."
        ) from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _written_earlier(target: Path) -> set[Path]:
    with suppress(OSError, UnicodeError):
        listed = (target / CONTENTS).read_text(encoding="utf-8").splitlines()
        present = [path for name in (TABLES, FIGURES) for path in (target / name).glob("*")]
        present += target.glob("*.ctspm")
        return {path for path in present if path.relative_to(target).as_posix() in listed}
    return set()
