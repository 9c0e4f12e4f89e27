"""Telling a person at a terminal what the wait is for."""

import logging
import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")

log = logging.getLogger("ctspm")
"""Notices of one-off waits, at level INFO. The command line prints them to standard error."""


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """Iterate with a bar on standard error, if that is a terminal and the wait is noticeable."""
    if sys.stderr is None or not sys.stderr.isatty():
        return iter(items)
    from tqdm import tqdm

    return iter(tqdm(items, desc=label, total=total, leave=False, delay=0.5))
