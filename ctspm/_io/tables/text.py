"""Reading the cells of a text file."""

import csv
import re
from collections.abc import Iterator

from ctspm._io.tables import limits
from ctspm._io.tables.cells import Cell, Grid, is_number
from ctspm._io.tables.options import Options
from ctspm._io.tables.questions import Question, Remarks
from ctspm._io.tables.times import is_time
from ctspm._util.encodings import marked_encoding
from ctspm._util.errors import InputError

SPACES = " "
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_WORD = re.compile(r'"([^"]*)"|((?:\S|(?<=\d)[\u00a0\u202f](?=\d{3}))+)')
_PHRASE = re.compile(r'"([^"]*)"|(\S+(?: \S+)*)')
"""A name of several words, where columns are further apart than one space."""


def decode(content: bytes, label: str, options: Options, remarks: Remarks) -> str:
    """The text of a file, without invisible characters."""
    known = marked_encoding(content) or options.encoding
    try:
        text = content.decode(known or "utf-8")
    except UnicodeError:
        if known:
            raise Question(f"it is not {known} text throughout.", {"encoding": "cp1252"}) from None
        # A few accents cannot tell one code page from another, and digits are alike in all.
        text = content.decode("cp1252", "replace")
        remarks.notes.append(
            f"{label} is not UTF-8, so it was read as Windows-1252. If names look wrong, give "
            "their code page, such as --encoding cp1250."
        )
    if "\0" in text.rstrip("\0"):
        raise InputError("this is neither text nor a workbook. Save the table as CSV or .xlsx.")
    return text.rstrip("\0").translate(_INVISIBLE)


def grid(text: str, label: str, title: str, options: Options) -> Grid:
    """The cells of a text file."""
    text = re.sub(r"\r+\n?", "\n", text) if "\r\r\n" in text else re.sub(r"\r\n?", "\n", text)
    limits.check("rows", text.count("\n"), limits.ROWS)
    lines = text.split("\n")
    limits.check("characters in a line", max(map(len, lines)), 50 * limits.COLUMNS)
    lines[: options.skip] = [""] * min(options.skip, len(lines))
    if declared := re.fullmatch(r'(?i)"?sep=([,;|\t])"?\s*', lines[0]):
        lines[0] = ""
    delimiter = declared[1] if declared else _delimiter(lines, bool(options.header))
    if delimiter == SPACES:
        widest = max(len(line.split()) for line in lines)
    else:
        widest = max(line.rstrip(f"{delimiter} ").count(delimiter) + 1 for line in lines)
    limits.check_shape(len(lines) - 1, widest)
    rows = _by_spaces(lines) if delimiter == SPACES else _by_mark(lines, delimiter)
    cells = [(number, _without_comment(row)) for number, row in rows]
    counts = {line.count(delimiter) for line in lines if line.strip()}
    padded = next((line for line in lines if line.strip()), "").rstrip().endswith(delimiter)
    return Grid(label, title, cells, delimiter, rectangular=padded and len(counts) == 1)


def _by_mark(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The numbered rows of a file with a delimiter."""
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if any(cell.rstrip().count("\n") and delimiter in cell for cell in cells) and (
                sum(bool(re.search(r"\d{4}", x)) for x in lines[start : reader.line_num]) > 0
            ):
                raise csv.Error
            while cells and not cells[-1].strip():
                cells.pop()
            yield start, [re.sub(r"\s*\n\s*", " ", x) if "\n" in x else x for x in cells]
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(f'line {start} opens a quote (") that is not closed. Remove it.') from None


def _by_spaces(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    """The numbered rows of a file with spaces between columns. Alignment shows empty cells."""
    headings: list[re.Match[str]] = []
    width = max((len(_WORD.findall(x)) for x in lines if re.match(r"\s*\d{4}\s", x)), default=0)
    for number, line in enumerate(lines, 1):
        matches = list(_WORD.finditer(line))
        if len(matches) > width and len(phrases := list(_PHRASE.finditer(line))) == width:
            matches = matches if any(is_number(word[0]) for word in matches) else phrases
        cells = [word[2] or word[1] for word in matches]
        if not any(map(is_number, cells)):
            if len(cells) >= len(headings) or not line.lstrip().startswith(("#", "(")):
                headings = matches or headings
        elif len(cells) < len(headings) and "\t" not in line:
            cells = _aligned(matches, headings) or cells
        yield number, cells


def _aligned(matches: list[re.Match[str]], headings: list[re.Match[str]]) -> list[str] | None:
    """The cells under each heading, if all are aligned with the left or the right of one."""
    for side in (re.Match.end, re.Match.start):
        under = {side(word): word[2] or word[1] for word in matches}
        if under.keys() <= set(map(side, headings)) and "  " in headings[0].string:
            return [under.get(side(heading), "") for heading in headings]
    return None


def _without_comment(cells: list[str]) -> list[Cell]:
    """The cells without a comment that follows a number. Excel's errors also start with #."""
    kept: list[Cell] = []
    for cell in cells:
        if "#" in cell and kept and is_number(kept[-1]) and re.match(r"\s*#(?![A-Z#])", cell):
            break
        kept.append(cell.strip())
    return kept


def _delimiter(lines: list[str], headless: bool) -> str:
    """The delimiter that leaves whole numbers in the cells.

    `csv.Sniffer` looks for a character that is equally frequent in every line, which titles, ragged
    rows and decimal commas all defeat.
    """
    filled = [line[:2000] for line in lines if line.strip()]
    sample = filled[:60] + filled[60 :: max(1, len(filled) // 40)]
    scores = {}
    for delimiter in ("\t", ";", "|", ",", SPACES):
        score, headed = 0.0, headless or delimiter == SPACES
        for line in sample:
            if delimiter == SPACES:
                cells = [word[2] or word[1] for word in _WORD.finditer(line)]
            else:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            digits = [x for cell in cells if re.match(r"[-+]?\d", x := cell.strip())]
            if len(cells) > 1:
                whole = sum(is_number(x) or is_time(x) for x in digits)
                score += whole / max(len(digits), 1)
                headed |= any(re.match(r"\W*[^\W\d]", cell) for cell in cells)
        scores[delimiter] = score if headed else 0.7 * score
    best = max(scores.values())
    return next(mark for mark, score in scores.items() if score >= 0.7 * best)
