"""Compiled code in the user's cache folder. A fault here costs time, but changes no result."""

import hashlib
import os
import platform
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from ctspm._util.errors import InputError
from ctspm._util.files import replacing
from ctspm._version import __version__

_MOST_BYTES = 200 * 2**20
_SUFFIX = ".compiled"
_DIGEST = hashlib.sha256().digest_size
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (ctspm\.(?!_util)[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
"""An import at the top of a module. The package _util is left out, since it holds no formula."""


def folder() -> Path | None:
    """The folder in ``CTSPM_CACHE``, or the system's usual one. ``off`` turns the cache off."""
    asked = os.environ.get("CTSPM_CACHE", "")
    if asked.lower() == "off":
        return None
    if asked:
        return Path(asked)
    from platformdirs import user_cache_path

    return user_cache_path("ctspm")


@cache
def _processor() -> str:
    """The processor's model and instruction sets. Code compiled for one can crash another."""
    with suppress(OSError):
        first = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
        wanted = ("model name", "flags", "Features", "CPU part")
        return "\n".join(line for line in first if line.startswith(wanted))
    return f"{platform.processor()} {platform.node()}"


def sources(modules: Iterable[str]) -> dict[str, str]:
    """By name, the text of these modules of ctspm and of all that they import at their top."""
    texts: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        path = _ROOT.joinpath(*name.split("."))
        path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
        if name not in texts and path.is_file():
            texts[name] = path.read_text(encoding="utf-8")
            for parent, names in _IMPORT.findall(texts[name]):
                waiting += [parent, *(f"{parent}.{child}" for child in re.findall(r"\w+", names))]
    return texts


def key(description: str, modules: list[str]) -> str | None:
    """A name that changes with the program, its source, ctspm, Python or the processor.

    The ``description`` must hold the version of the compiler.

    There is none if a module is outside ctspm, or has no source, since a change would go unseen.
    """
    texts = sources(name for name in modules if name.startswith("ctspm."))
    if not texts.keys() >= set(modules):
        return None
    versions = (__version__, sys.version)
    machine = (platform.system(), platform.machine(), _processor())
    identity = repr((description, versions, machine, sorted(texts.items())))
    return hashlib.sha256(identity.encode()).hexdigest()[:40]


def drop(name: str) -> None:
    """Remove an entry, if it is there."""
    if (home := folder()) is not None:
        with suppress(OSError):
            (home / f"{name}{_SUFFIX}").unlink()


def fetch(name: str) -> bytes | None:
    """Return the stored bytes, or ``None`` if they are missing or damaged."""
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
    return content if stored[:_DIGEST] == _checksum(name, content) else None


def store(name: str, content: bytes) -> None:
    """Keep ``content``. If the folder is full, remove the entries that were used longest ago."""
    if (home := folder()) is None:
        return
    with suppress(OSError, InputError):
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(home / f"{name}{_SUFFIX}") as partial:
            partial.write_bytes(_checksum(name, content) + content)
        entries = [(path.stat(), path) for path in home.glob(f"*{_SUFFIX}")]
        total = 0
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            total += status.st_size
            if total > _MOST_BYTES:
                path.unlink()


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()
