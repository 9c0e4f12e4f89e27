import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from ctspm import InputError
from ctspm._util import files
from tests.support import ROOT, run

WRITER = """
import sys
from ctspm._util.files import replacing
from ctspm._workflows.folder import writing
with writing(sys.argv[1], True) as place, replacing(sys.argv[1] + "/a.csv") as partial:
    (place / "report.html").touch()
    partial.touch()
    print(flush=True)
    input()
"""


def test_temporary_files_are_removed_only_once_their_process_is_dead(tmp_path, capsys):
    (tmp_path / ".partial-notes.txt").touch()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WRITER, tmp_path], cwd=ROOT, **pipes) as writer:
        writer.stdout.readline()
        in_use = set(tmp_path.rglob("*"))
        assert {"report.html", ".csv"} <= {part for p in in_use for part in (p.name, p.suffix)}
        files.remove_abandoned(tmp_path)
        for command in ("assess", "compare", "simulate", "batch"):
            done = run(capsys, command, "cod.csv", "--out", tmp_path, "--overwrite")
            assert (done.status, "another run of ctspm is writing" in done.err) == (2, True)
        assert set(tmp_path.rglob("*")) == in_use
        writer.kill()
    with files.reserving(tmp_path):
        pass
    assert os.listdir(tmp_path) == [".partial-notes.txt"]


@pytest.mark.parametrize("has_links", [True, False])
def test_a_file_that_appears_while_ours_is_written_is_kept(tmp_path, monkeypatch, has_links):
    def no_link(*_):
        raise PermissionError

    if not has_links:
        monkeypatch.setattr(os, "link", no_link)
    path = tmp_path / "fit.ctspm"
    with (
        pytest.raises(InputError, match="already exists"),
        files.replacing(path, overwrite=False) as slow,
    ):
        slow.write_text("second")
        with files.replacing(path, overwrite=False) as quick:
            quick.write_text("first")
    assert (os.listdir(tmp_path), path.read_text()) == (["fit.ctspm"], "first")


def test_one_thread_at_a_time_reserves_a_folder(tmp_path):
    inside, most = [], []

    def attempt(_):
        try:
            with files.reserving(tmp_path):
                inside.append(1)
                os.listdir(tmp_path)
                most.append(len(inside))
                inside.pop()
        except InputError:
            pass

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(attempt, range(400)))
    assert set(most) == {1}


@pytest.mark.skipif(os.name != "nt", reason="other systems allow these names")
@pytest.mark.parametrize("name", ["con.ctspm", "NUL", "aux/a.ctspm", "cod:27.ctspm", "a?.ctspm"])
def test_names_that_windows_reserves_are_refused(tmp_path, name):
    with pytest.raises(InputError, match="Windows does not allow"):
        files.check_free(tmp_path / name, overwrite=True)
