"""What tests of every part share."""

import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from ctspm._cli.main import main

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT.parent / "shared" / "reference"
"""Other programs' results, and other people's data. It is not part of the project."""


def reference(*parts):
    """A path in the reference folder. The test is skipped if it is not there."""
    path = REFERENCE.joinpath(*parts)
    if not path.exists():
        pytest.skip(f"no reference data for {'/'.join(parts)}")
    return path


def cases(program):
    """The names of a program's reference cases, if there are any."""
    return sorted(path.name for path in (REFERENCE / program).glob("*") if path.is_dir())


def _refuse(constant):
    raise AssertionError(f"{constant} is not strict JSON")


def run(capsys, *words):
    """Run the command line in this process: ``status``, ``out``, ``err`` and any ``json``."""
    status = main([str(word) for word in words])
    out, err = capsys.readouterr()
    document = json.loads(out, parse_constant=_refuse) if "--json" in words and out else None
    return SimpleNamespace(status=status, out=out, err=err, json=document)
