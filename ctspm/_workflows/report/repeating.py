"""What a report gives for repeating its assessment."""

import platform
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from importlib import metadata
from pathlib import Path, PurePath
from typing import Any

from ctspm._analysis.advice.rules import Rule
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._util.encodings import marked_encoding
from ctspm._util.files import PathLike, read_bytes
from ctspm._version import __version__
from ctspm._workflows import folder


@dataclass(frozen=True)
class Recipe:
    """The command that made an assessment, and the name and text of its config file."""

    command: str
    config_name: str = ""
    config: str = ""

    @property
    def versions(self) -> str:
        packages = [f"{name} {metadata.version(name)}" for name in ("jax", "numpy", "scipy")]
        return ", ".join([f"ctspm {__version__}", f"Python {platform.python_version()}", *packages])


def _as_code(value: Any) -> str:
    """Python code for an argument. Data, which is too long to write out, becomes ``...``."""
    if isinstance(value, Rule):
        changed = asdict(value).items() - asdict(Rule()).items()
        return f"ctspm.Rule({', '.join(f'{name}={x!r}' for name, x in sorted(changed))})"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {_as_code(x)}" for key, x in value.items()) + "}"
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(map(_as_code, value))}]"
    value = str(value) if isinstance(value, PurePath) else value
    return "..." if "\n" in repr(value) or repr(value).startswith("<") else repr(value)


def recipe(
    fit: Fit, command: str | None, config: PathLike | None, arguments: Mapping[str, Any]
) -> Recipe:
    """Without a command, the recipe is Python code that fits again and passes these arguments."""
    if not command:
        listed = "".join(f",\n    {k}={_as_code(x)}" for k, x in arguments.items() if x is not None)
        again = (
            "saved" if estimator_for(fit).cannot_refit else "ctspm.fit(saved.stock, saved.model)"
        )
        command = (
            "import ctspm\n\n"
            f'saved = ctspm.load("{folder.FIT}")  # holds the data and the settings\n'
            f'ctspm.assess(\n    {again},\n    "repeated"{listed},\n)'
        )
    if config is None:
        return Recipe(command)
    content = read_bytes(config, 2**22)
    text = content.decode(marked_encoding(content) or "utf-8", "replace").lstrip("\ufeff")
    return Recipe(command, Path(config).name, text)
