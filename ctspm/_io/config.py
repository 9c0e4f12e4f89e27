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
from ctspm._util.errors import InputError, brief, flag, items, located, unknown
from ctspm._util.files import PathLike, as_path, read_bytes
from ctspm._util.frozen import named

_MODEL_TABLES = ("priors", "fixed", "start")
"""Settings of the model that may also be written as tables of their own."""


@dataclass(frozen=True)
class Config:
    """The tables of a config file. ``name`` is what messages call the file."""

    name: str = "the settings"
    method: str | None = None
    tables: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    files: tuple[str, ...] = ()
    """The data files that ``[data]`` names. They are read if the command is given none."""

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
            'fractions in quotes as "11/12", and paths with / between folders.'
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
        folder = Path(path).parent
        _check_data(content.get("data", {}), folder)
        files = tuple(content.get("data", {}).pop("files", ()))
        _check_runs(content.get("sensitivity", {}), folder)
        _check_peels(content.get("diagnostics", {}), folder)
        method = None if method is None else registry.method_name(method)
        return Config(str(path), method, content, files)


def _check_data(table: dict[str, Any], folder: Path) -> None:
    """Check settings for reading data, and look for the files that they name beside the config."""
    from ctspm._io.tables.options import checked

    def beside(name: Any) -> Any:
        if isinstance(name, list):
            return list(map(beside, name))
        is_file = isinstance(name, str) and os.path.isfile(folder / name)
        return str(folder / name) if is_file else name

    flag("keep_gaps", table.get("keep_gaps", False))
    checked({key: value for key, value in table.items() if key not in ("keep_gaps", "files")})
    if "files" in table:
        table["files"] = [str(folder / as_path(name)) for name in items("files", table["files"])]
    for key in table.keys() & {"se", "cv"}:
        table[key] = beside(table[key])


def _as_table(entry: Any) -> dict[str, Any]:
    """Settings for reading data, for which the names of the files alone may stand."""
    if not isinstance(entry, dict | list | str) or not entry:
        raise InputError(f"give a file name or settings as under [data], not {brief(entry)}.")
    return entry if isinstance(entry, dict) else {"files": entry}


def data_of_run(entry: Any, folder: Path) -> dict[str, Any]:
    """Check one run's changes to ``[data]``. A ``catch`` that names a file becomes a `Path`."""
    table = dict(_as_table(entry))
    _check_data(table, folder)
    if isinstance(name := table.get("catch"), str) and os.path.isfile(folder / name):
        table["catch"] = folder / name
    return table


def _check_runs(sensitivity: dict[str, Any], folder: Path) -> None:
    runs = sensitivity.get("data", {})
    for label, entry in named("[sensitivity.data]", runs).items():
        with located(f"[sensitivity.data.{label}]"):
            runs[label] = data_of_run(entry, folder)


def _check_peels(diagnostics: dict[str, Any], folder: Path) -> None:
    """Check ``peel_indices``, and make it a mapping from each peel to the settings to read it."""
    if (peels := diagnostics.get("peel_indices")) is None:
        return
    if not isinstance(peels, dict):
        peels = dict(enumerate(items("peel_indices", peels), 1))
    diagnostics["peel_indices"] = {}
    for peel, entry in peels.items():
        with located(f"[diagnostics] peel_indices, peel {peel}"):
            table = dict(_as_table(entry))
            replaces = {"replaces": table.pop("replaces")} if "replaces" in table else {}
            _check_data(table, folder)
            diagnostics["peel_indices"][peel] = table | replaces
