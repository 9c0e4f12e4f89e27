"""The names of quantities, such as ``catchability[survey]``."""

import re
from functools import lru_cache


@lru_cache(1024)
def split(name: str) -> tuple[str, str | None]:
    """The family and the member of ``family[member]``."""
    match = re.fullmatch(r"([^\[]*)\[(.*)\]", name, re.DOTALL)
    return (match[1], match[2]) if match else (name, None)
