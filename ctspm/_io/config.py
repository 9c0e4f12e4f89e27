"""Reading the config file, which is written in TOML."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ctspm._core import registry
from ctspm._util.encodings import marked_encoding
from ctspm._util.errors import InputError, flag, located, unknown
from ctspm._util.files import PathLike, read_bytes

_MODEL_TABLES = ("priors", "fixed", "start")
"""Settings of the model that may also be written as tables of their own."""


@dataclass(frozen=True)
class Config:
    """The tables of a config file. ``name`` is what messages call the file."""

    name: str = "the settings"
    method: str | None = None
    tables: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def table(self, name: str) -> dict[str, Any]:
        """Return a copy of one table, which is empty if the file does not have it."""
        return dict(self.tables.get(name, {}))

    def model(self) -> dict[str, Any]:
        """Return the settings that apply to whichever method is run."""
        settings = self.table("model")
        for name in _MODEL_TABLES:
            if name in self.tables:
                if name in settings:
                    raise InputError(f"{self.name}: {name} is given in two places. Keep one.")
                settings[name] = self.table(name)
        return settings


def read_toml(path: PathLike) -> dict[str, Any]:
    """Read a TOML file, in any of the encodings that Windows editors save it in."""
    content = read_bytes(path, 2**22)
    encoding = marked_encoding(content) or "utf-8"
    text = content.decode(encoding, "replace").lstrip("\ufeff").replace("\xa0", " ")
    try:
        tables = tomllib.loads(re.sub(r"\r+\n?", "\n", text))
        if "\ufffd" in repr(tables):  # a letter in another encoding does no harm in a comment
            raise InputError(f"{path} is not UTF-8 text. Save it again as UTF-8.")
        return tables
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{path} is not valid TOML: it is nested too deeply.") from None
    except ValueError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write key = value, with text and names such as "
            '"B/Bmsy[1990]" in straight double quotes, lists as [1, 2], decimals with a point, '
            "and paths with / between folders."
        ) from None


def read_config(path: PathLike | None) -> Config:
    """Read a config file, and check the names of all its tables and keys."""
    if path is None:
        return Config()
    from ctspm._io import config_keys

    content = read_toml(path)
    known = ("data", "model", *_MODEL_TABLES, *config_keys.TABLES)
    with located(path):
        method = content.pop("method", None)
        for name, table in content.items():
            if name not in known and not registry.is_method(name):
                error = unknown("table", name, (*known, *registry.METHODS))
                raise InputError(f"{error} Settings of the model go under [model].")
            if not isinstance(table, dict):
                raise InputError(f"{name} must be a table: write [{name}] above its settings.")
            config_keys.check_keys(name, table)
        _check_data(content.get("data", {}), Path(path).parent)
        return Config(str(path), None if method is None else registry.method_name(method), content)


def _check_data(table: dict[str, Any], folder: Path) -> None:
    """Check the ``[data]`` table, and look for the files that it names beside the config file."""
    from ctspm._io.tables.options import checked

    flag("keep_gaps", table.get("keep_gaps", False))
    checked({key: value for key, value in table.items() if key != "keep_gaps"})
    for key in ("se", "cv"):
        if isinstance(name := table.get(key), str) and os.path.isfile(folder / name):
            table[key] = str(folder / name)
