"""Lock files, which show whether the process that writes somewhere is still alive.

The operating system releases a lock when its process ends, even if that process is killed. The
filelock package is not used, because it leaves its files behind in the user's folders.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


class Busy(Exception):
    """Another process or thread holds the lock."""


@contextmanager
def locked(path: Path) -> Iterator[bool]:
    """Create and lock the file ``path`` for the length of the block, or raise `Busy` at once.

    It yields False on a file system that has no locks, as some network drives do not.
    """
    while True:
        with open(path, "ab") as file:
            has_lock = _lock(file.fileno())
            if has_lock and not _is_at(path, file.fileno()):
                continue  # its last holder removed the file just after we opened it
            try:
                yield has_lock
            finally:
                if sys.platform == "win32":
                    file.close()  # Windows removes a file only if nobody has it open
                with suppress(OSError):
                    path.unlink()
            return


def _lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise Busy from None
    except OSError:
        return False
    return True


def _is_at(path: Path, descriptor: int) -> bool:
    try:
        return sys.platform == "win32" or os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False
