"""The TOML config file."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ctspm._core.registry import METHODS
from ctspm._util.errors import InputError, choice, flag, located, unknown
from ctspm._util.files import PathLike, read_bytes

_OF_MODEL = ("priors", "fixed", "start")
"""Settings of the model that may also stand as tables of their own."""

_TABLES = (
    "data",
    "model",
    *_OF_MODEL,
    "advice",
    "diagnostics",
    "sensitivity",
    "life_history",
    "simulation",
    "batch",
)


@dataclass(frozen=True)
class Config:
    name: str = "the settings"
    method: str | None = None
    tables: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def table(self, name: str) -> dict[str, Any]:
        return dict(self.tables.get(name, {}))

    def model(self) -> dict[str, Any]:
        """The settings that are meant for whichever method is run."""
        settings = self.table("model")
        for name in _OF_MODEL:
            if name in self.tables:
                if name in settings:
                    raise InputError(f"{self.name}: {name} is given in two places. Keep one.")
                settings[name] = self.table(name)
        return settings


def read_toml(path: PathLike) -> dict[str, Any]:
    """A TOML file, also as Windows editors save it."""
    from ctspm._io.tables.text import marked_encoding

    content = read_bytes(path, 2**22)
    encoding = marked_encoding(content) or "utf-8"
    text = content.decode(encoding, "replace").lstrip("\ufeff").replace("\xa0", " ")
    try:
        found = tomllib.loads(re.sub(r"\r+\n?", "\n", text))
        if "\ufffd" in repr(found):  # in a comment, a letter of another code page does no harm
            raise InputError(f"{path} is not UTF-8 text. Save it again as UTF-8.")
        return found
    except RecursionError:
        raise InputError(f"{path} is not valid TOML: it is nested too deeply.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write key = value, with text and names such as "
            '"B/Bmsy[1990]" in straight double quotes, lists as [1, 2], and decimals with a point.'
        ) from None


def read_config(path: PathLike | None) -> Config:
    if path is None:
        return Config()
    content = read_toml(path)
    with located(path):
        method = content.pop("method", None)
        for name, table in content.items():
            if name not in (*_TABLES, *METHODS):
                error = unknown("table", name, (*_TABLES, *METHODS))
                raise InputError(f"{error} Settings of the model go under [model].")
            if not isinstance(table, dict):
                raise InputError(f"{name} must be a table: write [{name}] above its settings.")
        _check_data(content.get("data", {}), Path(path).parent)
        return Config(
            str(path), None if method is None else choice("method", method, METHODS), content
        )


def _check_data(table: dict[str, Any], folder: Path) -> None:
    """Refuse bad settings while the config can be named. Its files are looked for beside it."""
    from ctspm._io.tables.options import checked

    flag("keep_gaps", table.get("keep_gaps", False))
    checked({key: value for key, value in table.items() if key != "keep_gaps"})
    for key in ("se", "cv"):
        if isinstance(name := table.get(key), str) and os.path.isfile(folder / name):
            table[key] = str(folder / name)
