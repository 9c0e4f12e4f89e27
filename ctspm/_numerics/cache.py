"""Compiled code kept in the user's cache folder. A fault here costs time, never a result."""

import hashlib
import os
import platform
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from ctspm._util.errors import InputError
from ctspm._util.files import replacing
from ctspm._version import __version__

_MOST_BYTES = 200 * 2**20
_SUFFIX = ".compiled"
_DIGEST = hashlib.sha256().digest_size


def folder() -> Path | None:
    """``CTSPM_CACHE`` if set, none if that is ``off``, else the platform's place for caches."""
    asked = os.environ.get("CTSPM_CACHE", "")
    if asked.lower() == "off":
        return None
    if asked:
        return Path(asked)
    from platformdirs import user_cache_path

    return user_cache_path("ctspm")


@cache
def _processor() -> str:
    """Model and instruction sets: code compiled for one processor can crash another."""
    with suppress(OSError):
        first = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
        wanted = ("model name", "flags", "Features", "CPU part")
        return "\n".join(line for line in first if line.startswith(wanted))
    return f"{platform.processor()} {platform.node()}"


def key(description: str, sources: list[Path]) -> str:
    """A name that changes with the program, its source, ctspm, JAX, Python or the processor."""
    import jax
    import jaxlib

    versions = (__version__, jax.__version__, jaxlib.__version__, sys.version)
    machine = (platform.system(), platform.machine(), _processor(), os.environ.get("XLA_FLAGS"))
    digest = hashlib.sha256(repr((description, versions, machine)).encode())
    for source in sources:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:40]


def fetch(name: str) -> bytes | None:
    """The stored bytes, if they are there and undamaged."""
    if (home := folder()) is None:
        return None
    path = home / f"{name}{_SUFFIX}"
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    with suppress(OSError):
        path.touch()
    content = stored[_DIGEST:]
    return content if stored[:_DIGEST] == _seal(name, content) else None


def store(name: str, content: bytes) -> None:
    """Keep ``content``, and drop the entries used longest ago once the folder is full."""
    if (home := folder()) is None:
        return
    with suppress(OSError, InputError):
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(home / f"{name}{_SUFFIX}") as partial:
            partial.write_bytes(_seal(name, content) + content)
        entries = [(path.stat(), path) for path in home.glob(f"*{_SUFFIX}")]
        total = 0
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            total += status.st_size
            if total > _MOST_BYTES:
                path.unlink()


def _seal(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()
