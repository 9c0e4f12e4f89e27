"""Fonts for names that matplotlib's own font lacks, such as Japanese or Chinese ones."""

import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


class MissingFontWarning(UserWarning):
    """No installed font has some character of a name."""


@cache
def _characters(path: str) -> frozenset[int]:
    """The characters of a font file. One that matplotlib cannot draw with has none."""
    with suppress(OSError, RuntimeError):
        font = FT2Font(path)
        if font.scalable and "emoji" not in font.family_name.lower():
            return frozenset(font.get_charmap())
    return frozenset()


@cache
def _installed() -> list[str]:
    """The system's font files, plain sans-serif ones first.

    matplotlib's own list is not used, because it misses fonts that were installed after it.
    """

    def preference(path: str) -> tuple[bool, bool, str]:
        name = Path(path).name.lower()
        styled = any(word in name for word in ("bold", "italic", "light", "thin", "black"))
        return styled, not any(word in name for word in ("sans", "goth", "hei")), path

    paths = font_manager.findSystemFonts()
    return sorted((path for path in paths if "lastresort" not in path.lower()), key=preference)


@cache
def _family_with(character: str) -> str | None:
    """The name of an installed font that has this character."""
    path = next((path for path in _installed() if ord(character) in _characters(path)), None)
    return path and _registered(path)


@cache
def _registered(path: str) -> str:
    font_manager.fontManager.addfont(path)
    return FT2Font(path).family_name


def _lacking(text: str) -> list[str]:
    """The characters that none of the fonts in matplotlib's settings has."""
    if text.isascii():
        return []
    families = font_manager.FontProperties().get_family()
    paths = [str(font_manager.findfont(font_manager.FontProperties(family=[x]))) for x in families]
    return [x for x in text if x != "\n" and not any(ord(x) in _characters(p) for p in paths)]


def drawable(text: str) -> str:
    """Replace the characters that no installed font has with boxes, and warn if there are any."""
    missing = {ord(x): "\N{WHITE SQUARE}" for x in _lacking(text) if not _family_with(x)}
    if missing:
        warnings.warn(
            "No installed font has all the characters of the names, so the figures show boxes "
            "for some. Install a font that has them, such as Noto Sans CJK for Japanese, Chinese "
            "and Korean (fonts-noto-cjk on Debian and Ubuntu), and run again.",
            MissingFontWarning,
            stacklevel=1,  # Python then shows it once, whichever plot it comes from
        )
    return text.translate(missing)


def add_fallbacks(figure: Figure) -> None:
    """Let each text of the figure use installed fonts for the characters that its own lacks."""
    if not _registered.cache_info().currsize:  # no name has needed one, so spare the search
        return
    for text in figure.findobj(Text):
        if families := [*filter(None, map(_family_with, _lacking(text.get_text())))]:
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
