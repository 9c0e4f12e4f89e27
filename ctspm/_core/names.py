"""The names of quantities, such as ``catchability[survey]``."""

import re


def split(name: str) -> tuple[str, str | None]:
    """The family and the member of ``family[member]``."""
    match = re.fullmatch(r"([^\[]*)\[(.*)\]", name, re.DOTALL)
    return (match[1], match[2]) if match else (name, None)
