"""Imports point one way, and leave a module's own functions alone."""

import ast
from functools import cache

from tests.support import ROOT

LAYERS = [
    {"_laplace"},
    {"_statespace", "_aspic", "_classic"},
    {"_bayes"},
    {"_lifehistory"},
    {"_select"},
    {"_diagnostics", "_advice"},
    {"_comparison", "_simulation"},
    {"_io", "_plots"},
    {"plots"},
    {"_report"},
    {"_cli", "__main__"},
]
"""Below them all are the modules at the top of the package."""


def layer(name):
    return next((at + 1 for at, names in enumerate(LAYERS) if name in names), 0)


def imports(node, deferred=False):
    """Each top-level name of ctspm that is imported, and whether that waits until it is needed."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.ImportFrom) and (child.module or "").startswith("ctspm"):
            inner = child.module.split(".")[1:2] or [alias.name for alias in child.names]
            yield from ((name, deferred) for name in inner)
        for_types = isinstance(child, ast.If) and "TYPE_CHECKING" in ast.unparse(child.test)
        yield from imports(child, deferred or for_types or isinstance(child, ast.FunctionDef))


@cache
def modules():
    return {
        path.relative_to(ROOT / "ctspm"): ast.parse(path.read_text(encoding="utf-8"))
        for path in (ROOT / "ctspm").rglob("*.py")
    }


def edges():
    for place, tree in modules().items():
        for target, deferred in imports(tree):
            yield place.as_posix(), place.parts[0].removesuffix(".py"), target, deferred


def test_no_module_imports_from_a_later_layer():
    backward = {
        (path, target, deferred)
        for path, source, target, deferred in edges()
        if layer(target) > layer(source)
        or (layer(target) == layer(source) > 0 and target != source and source != "__main__")
    }
    # `Fit.plot`, `Fit.save` and `batch` reach the figures and files, but only when called.
    conveniences = {edge for edge in backward if edge[2] and edge[1] in ("_io", "_plots")}
    assert backward - conveniences == {("_methods.py", "_lifehistory", True)}


def test_the_engine_knows_no_fish():
    assert {target for _, source, target, _ in edges() if source == "_laplace"} == {
        "_laplace",
        "_compiled",
        "_types",
    }


def borrowed(tree):
    """Each name that a module takes from another module of ctspm."""
    whole = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("ctspm"):
            for alias in node.names:
                path = ROOT.joinpath(*node.module.split("."), alias.name)
                if path.is_dir() or path.with_suffix(".py").exists():
                    whole.add(alias.asname or alias.name)
                else:
                    yield alias.name
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in whole:
            yield node.attr


def test_a_name_with_an_underscore_stays_in_its_module():
    taken = [(place, name) for place, tree in modules().items() for name in borrowed(tree)]
    assert [pair for pair in taken if pair[1][0] == "_" and pair[1][1] != "_"] == []
