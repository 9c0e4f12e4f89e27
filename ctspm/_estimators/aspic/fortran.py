"""Reading as Fortran's list-directed input does: take what a line is wanted for, drop the rest."""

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
    """The value of ``1.5``, ``1d-8`` or ``1.2+7``."""
    found = _NUMBER.fullmatch(token)
    value = float(f"{found[1]}e{found[2] or found[3] or 0}") if found else math.inf
    return value if math.isfinite(value) else None


def tokens(line: str) -> list[str]:
    found = []
    for token in _TOKEN.findall(line.replace("\u2212", "-")):
        repeat = _REPEAT.fullmatch(token)
        found += [repeat[2]] * int(repeat[1]) if repeat else [token]
    return found


def bare(token: str) -> str:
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
        """Its values that have not been taken."""

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"line {line or self.line}: {message}")

    def ahead(self, skip: int = 0) -> list[str]:
        """The values of a line to come, or one empty value past the end."""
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

    def unexpected(self, what: str, found: str = "") -> InputError:
        return self.error(f"expected {what}, but found {repr(found[:60]) if found else 'nothing'}.")

    def title(self, what: str) -> str:
        quoted = _QUOTED.match(self.begin(what).text)
        text = quoted[2].replace(quoted[1] * 2, quoted[1]) if quoted else self.text.split("##")[0]
        return " ".join(text.split())

    def word(self, what: str, choices: Collection[str]) -> str:
        """The next value of this line, as one of some keywords."""
        token = self.rest.pop(0) if self.rest else ""
        if bare(token) not in choices:
            raise self.unexpected(f"{what} ({', '.join(choices)})", token)
        return bare(token)

    @property
    def more(self) -> bool:
        """Whether a number comes next on this line."""
        return bool(self.rest) and as_number(self.rest[0]) is not None

    def number(self, what: str, *, whole: bool = False, **limits: float) -> float:
        """The next value, which may be on the next line if this one is used up."""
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
        """The number that opens the next line."""
        return self.begin(what).number(what, whole=whole, **limits)

    def alone(self, what: str, **limits: float) -> float:
        """The one number of the next line, where a comma would silently cut it short."""
        if re.match(r"\d+,\d", self.begin(what).text):
            raise self.error(COMMA)
        return self.number(what, whole=False, **limits)

    def several(
        self, what: str, count: int, *, whole: bool = False, **limits: float
    ) -> list[float]:
        """The numbers that open the next line."""
        self.begin(what)
        which = (f"{what}, value {at + 1} of {count}" for at in range(count))
        return [self.number(one, whole=whole, **limits) for one in which]
