"""Text files, read as Fortran's list-directed input reads them.

The values that are needed are taken from the start of a line, and the rest of the line is ignored.
"""

import math
import re
from collections.abc import Collection

from ctspm._util.encodings import marked_encoding
from ctspm._util.errors import InputError, number
from ctspm._util.files import PathLike, read_bytes

COMMA = "a comma separates values here. Write 1234.5, not 1234,5 or 1,234."

_TOKEN = re.compile(r""""[^"]*"|'[^']*'|#.*|,(?=\s*,)|[^\s,#]+""")
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d+)|([+-]\d+))?", re.I | re.A)
_REPEAT = re.compile(r"(\d{1,3})\*(.+)", re.A)
_QUOTED = re.compile(r"""(["'])((?:(?!\1).|\1\1)*)\1""")


def as_number(token: str) -> float | None:
    """The value of a token such as ``1.5``, ``1d-8`` or ``1.2+7``, or ``None`` for other text."""
    match = _NUMBER.fullmatch(token)
    value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else math.inf
    return value if math.isfinite(value) else None


def tokens(line: str) -> list[str]:
    """Split a line into its values. A repeat count such as ``2*1.0`` is expanded."""
    values = []
    for token in _TOKEN.findall(line.replace("\u2212", "-")):
        repeat = _REPEAT.fullmatch(token)
        values += [repeat[2]] * int(repeat[1]) if repeat else [token]
    return values


def bare(token: str) -> str:
    """A keyword in upper case, without its quotes."""
    return token.strip("\"' ").upper()


def _decoded(content: bytes) -> str:
    """Only titles can hold more than ASCII, so a wrong code page cannot change a number."""
    try:
        return content.decode(marked_encoding(content) or "utf-8").lstrip("\ufeff")
    except UnicodeError:
        return content.decode("cp1252", "replace")


class Lines:
    """The lines of a file that are neither blank nor comments. Errors name the line."""

    def __init__(self, path: PathLike) -> None:
        text = _decoded(read_bytes(path, 2**22)).replace("\x1a", "")
        numbered = enumerate(map(str.strip, re.split(r"\r*\n|\r", text)), 1)
        self._lines = [(at, line) for at, line in numbered if tokens(line) and line[0] != "#"]
        self._next = 0
        self.line = 0
        """The number of the line that is being read."""
        self.text = ""
        self.rest: list[str] = []
        """The values of that line that have not been read yet."""

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"line {line or self.line}: {message}")

    def ahead(self, skip: int = 0) -> list[str]:
        """The values of a later line, without moving. Past the end there is one empty value."""
        at = self._next + skip
        return tokens(self._lines[at][1]) if at < len(self._lines) else [""]

    def begin(self, what: str) -> "Lines":
        """Move to the next line, which should hold ``what``."""
        if self._next == len(self._lines):
            raise self.error(f"expected {what}, but the file ends. Is it cut short?", self.line + 1)
        self.line, self.text = self._lines[self._next]
        self.rest = tokens(self.text)
        self._next += 1
        return self

    def unexpected(self, what: str, token: str = "") -> InputError:
        return self.error(f"expected {what}, but found {repr(token[:60]) if token else 'nothing'}.")

    def title(self, what: str) -> str:
        quoted = _QUOTED.match(self.begin(what).text)
        text = quoted[2].replace(quoted[1] * 2, quoted[1]) if quoted else self.text.split("##")[0]
        return " ".join(text.split())

    def word(self, what: str, choices: Collection[str]) -> str:
        """Read the next value of this line, which must be one of ``choices``."""
        token = self.rest.pop(0) if self.rest else ""
        if bare(token) not in choices:
            raise self.unexpected(f"{what} ({', '.join(choices)})", token)
        return bare(token)

    @property
    def more(self) -> bool:
        """Whether a number comes next on this line."""
        return bool(self.rest) and as_number(self.rest[0]) is not None

    def number(self, what: str, *, whole: bool = False, **limits: float) -> float:
        """Read the next number. If this line has no more values, it is on the next line."""
        if not self.rest:
            self.begin(what)
        token = self.rest.pop(0)
        value = as_number(token)
        if value is None or (whole and value % 1):
            raise self.unexpected(f"{what} ({'a whole' if whole else 'a'} number)", token)
        try:
            return number(what, value, **limits)
        except InputError as error:
            raise self.error(str(error)) from None

    def count(self, what: str, **limits: float) -> int:
        return int(self.number(what, whole=True, **limits))

    def first(self, what: str, *, whole: bool = False, **limits: float) -> float:
        """Read the first number of the next line."""
        return self.begin(what).number(what, whole=whole, **limits)

    def alone(self, what: str, **limits: float) -> float:
        """As `first`, but refuse a comma in the number, which would silently shorten it."""
        if re.match(r"\d+,\d", self.begin(what).text):
            raise self.error(COMMA)
        return self.number(what, whole=False, **limits)

    def several(
        self, what: str, count: int, *, whole: bool = False, **limits: float
    ) -> list[float]:
        """Read the first ``count`` numbers of the next line."""
        self.begin(what)
        labels = (f"{what}, value {at + 1} of {count}" for at in range(count))
        return [self.number(label, whole=whole, **limits) for label in labels]
