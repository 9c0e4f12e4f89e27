"""The names, arguments and flags that every later release must keep. Only add to public.txt."""

import argparse
import inspect
import re
import shutil
import textwrap
from dataclasses import fields, is_dataclass
from functools import reduce
from itertools import takewhile
from pathlib import Path

import pytest

import ctspm
from ctspm._cli.main import build_parser
from ctspm._core import registry
from tests.support import ROOT

PROMISED = Path(__file__).with_name("public.txt")


def commands():
    (group,) = [a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)]
    return group.choices


def signature(name, function):
    """Arguments in order, since a caller may rely on that."""
    parts = []
    for one in inspect.signature(function).parameters.values():
        parts += ["*"] * (one.kind is one.KEYWORD_ONLY and not any(p[0] == "*" for p in parts))
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "")
        shown = "_" if one.kind is one.POSITIONAL_ONLY else stars + one.name
        parts += [shown] * (one.name != "self")
    return f"{name}({', '.join(parts)})"


def members(name, kind):
    own = [field.name for field in fields(kind)] if is_dataclass(kind) else []
    built_by_users = own and not any(field[0] == "_" for field in own)
    yield signature(name, kind) if built_by_users else name
    inherited = {
        key
        for base in kind.__mro__[1:]
        if base.__name__ in ctspm.__all__
        for key in [*dir(base), *getattr(base, "__dataclass_fields__", ())]
    }
    inherited |= {*dir(Exception), *dir(tuple if issubclass(kind, tuple) else object)}
    for key in sorted({*dir(kind), *own} - inherited):
        if key[0] != "_" and not (built_by_users and key in own):
            value = getattr(kind, key, None)
            is_method = callable(value) and not isinstance(value, type)
            yield signature(f"{name}.{key}", value) if is_method else f"{name}.{key}"


def surface():
    for name in sorted(set(ctspm.__all__) - {"plots", "__version__"}):
        value = getattr(ctspm, name)
        yield from members(name, value) if isinstance(value, type) else [signature(name, value)]
    for name in ctspm.plots.__all__:
        yield signature(f"plots.{name}", getattr(ctspm.plots, name))
    for name, parser in commands().items():
        flags = sorted(flag for action in parser._actions for flag in action.option_strings)
        yield f"ctspm {name} {' '.join(flags)}"


def keeps(promised):
    """Whether a line of public.txt still holds. Optional arguments and flags may be added."""
    if promised.startswith("ctspm "):
        _, command, *flags = promised.split()
        known = {flag for action in commands()[command]._actions for flag in action.option_strings}
        return set(flags) <= known
    name, bracket, listed = promised.partition("(")
    *owners, last = name.split(".")
    owner = reduce(getattr, owners, ctspm)
    if not bracket:
        return hasattr(owner, last) or last in {field.name for field in fields(owner)}
    function = getattr(owner, last)
    old, new = (text[:-1].split(", ") for text in (listed, signature("", function)[1:]))
    old = [argument for argument in old if argument]
    by_position = list(takewhile(lambda argument: argument[0] != "*", old))
    required = {
        argument.name
        for argument in inspect.signature(function).parameters.values()
        if argument.default is argument.empty and argument.name in new
    }
    return new[: len(by_position)] == by_position and required <= set(old) <= set(new)


def test_every_released_name_argument_and_flag_is_kept():
    assert [line for line in PROMISED.read_text().splitlines() if not keeps(line)] == []


@pytest.mark.parametrize(
    "line",
    ["fit(model, stock)", "fit(stock, model, *, prior)", "load()", "Fit.age", "ctspm fit -z"],
)
def test_a_broken_promise_is_noticed(line):
    assert not keeps(line)


def test_everything_public_is_documented():
    listed = (Path(__file__).parents[1] / "docs" / "api.md").read_text().split()
    for name in set(ctspm.__all__) - {"__version__"}:
        assert f"ctspm.{name}" in listed
        assert not getattr(ctspm, name).__doc__.startswith(f"{name}("), name


@pytest.mark.parametrize("name", commands())
def test_every_commands_help_has_an_example_that_parses(name):
    import shlex

    text = commands()[name].format_help().partition("example:\n")[2]
    examples = [
        shlex.split(line) for line in text.splitlines() if line.strip().startswith("ctspm ")
    ]
    assert examples
    for words in examples:
        assert build_parser().parse_args(words[1:]).command == name


def public_examples():
    owners = [getattr(ctspm, name) for name in sorted(set(ctspm.__all__) - {"__version__"})]
    owners += [getattr(ctspm.plots, name) for name in ctspm.plots.__all__]
    return [owner for owner in owners if callable(owner)]


@pytest.mark.parametrize("owner", public_examples(), ids=lambda owner: owner.__name__)
def test_every_public_docstring_has_an_example_that_runs(owner, stock, fit, tmp_path, monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", inspect.cleandoc(owner.__doc__), re.S)
    assert blocks
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "METHODS", dict(registry.METHODS))
    names = {"ctspm": ctspm, "stock": stock, "fit": fit, "__name__": "__main__"}
    for block in blocks:
        exec(textwrap.dedent(block), names)


def test_nothing_is_public_by_accident():
    """A new name is promised for good, so it must be added to public.txt on purpose."""
    assert set(surface()) - set(PROMISED.read_text().splitlines()) == set()
