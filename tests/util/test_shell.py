import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from ctspm import InputError
from ctspm._io.example import PATH as EXAMPLE
from ctspm._util.shell import command_line, expand, quote
from tests.support import run

PORTABLE = ["cpue", "r=0.4,0.3", "Catch (t)", "Ångström", "it's", "a&b|c<d>^", "CV %", "US$", "*"]
PORTABLE += ["", "C:\\my data\\cod.csv", "folder\\", "#1", "~", 'mesh 4" net']


def test_this_computers_shell_passes_every_word_on_unchanged():
    words = [*PORTABLE[:-1], "$HOME", "`ls`", "%PATH%", "a!b", "\\\\server\\share", PORTABLE[-1]]
    script = "import json, sys; print(json.dumps(sys.argv[1:]))"
    line = command_line([sys.executable, "-c", script, *words])
    assert json.loads(subprocess.check_output(line, shell=True)) == words


def test_ordinary_words_are_quoted_alike_for_both_shells(monkeypatch):
    spellings = []
    for system in ("posix", "nt"):
        with monkeypatch.context() as patch:
            patch.setattr(os, "name", system)
            spellings.append([quote(word) for word in PORTABLE])
    assert spellings[0] == spellings[1]
    assert spellings[0][:3] == ["cpue", "r=0.4,0.3", '"Catch (t)"']


def test_wildcards_and_folders_become_their_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data [2024]", "old").mkdir(parents=True)
    for name in ("b.csv", "a.CSV", "c[1].csv", "c1.csv", "~$b.csv", ".b.csv", "notes.doc"):
        Path("data [2024]", name).touch()

    def names(*given):
        paths = expand([os.path.join("data [2024]", name) for name in given])
        assert all(Path(path).parent.name == "data [2024]" for path in paths)
        return [Path(path).name for path in paths]

    assert names("") == ["a.CSV", "b.csv", "c1.csv", "c[1].csv"]
    assert names("c[1].csv", "absent.csv") == ["c[1].csv", "absent.csv"]
    assert names("c1.csv", "*[b1].csv") == ["c1.csv", "b.csv"]
    with pytest.raises(InputError, match=r"no file matches .*\*\.xlsx"):
        names("*.xlsx")
    with pytest.raises(InputError, match=r"holds no file whose name ends in \.csv"):
        names("old")


def test_a_command_takes_a_pattern_or_a_folder(tmp_path, capsys):
    (tmp_path / "cod.csv").write_bytes(EXAMPLE.read_bytes())
    (tmp_path / "cod.toml").touch()
    expected = run(capsys, "check", tmp_path / "cod.csv", "--json").json
    assert run(capsys, "check", tmp_path / "*.csv", "--json").json == expected
    done = run(capsys, "check", tmp_path, "--json")
    assert done.json == expected
    assert "left out: cod.toml" in done.err
    done = run(capsys, "fit", tmp_path / "*.xlsx")
    assert (done.status, "no file matches" in done.err) == (2, True)
