import re
from pathlib import Path

import pytest

from ctspm import InputError
from ctspm._workflows import folder

OLD = ("report.html", "fit.ctspm", "tables/a.csv", "tables/z.csv", "tables/old.csv")
NEW = (*OLD[:-1], "figures/new.png")


def write(out, names, text, overwrite=True):
    with folder.writing(out, overwrite) as place:
        for name in names:
            (place / name).write_text(text)


def content(out):
    paths = (path for path in out.rglob("*") if path.is_file())
    return {path.relative_to(out).as_posix(): path.read_text() for path in paths}


@pytest.mark.parametrize("error", [PermissionError(13, "Access is denied"), KeyboardInterrupt()])
@pytest.mark.parametrize("name", ["report.html", "tables/z.csv", "tables/old.csv"])
def test_if_one_file_cannot_be_replaced_both_results_are_kept(tmp_path, monkeypatch, name, error):
    write(tmp_path, OLD, "old")
    before = content(tmp_path)

    def refusing(function):
        def refuse(*paths, **options):
            if tmp_path / name in paths:
                raise error
            return function(*paths, **options)

        return refuse

    monkeypatch.setattr(folder, "move", refusing(folder.move))
    monkeypatch.setattr(Path, "unlink", refusing(Path.unlink))
    with pytest.raises((InputError, KeyboardInterrupt)) as raised:
        write(tmp_path, NEW, "new")
    (kept,) = tmp_path.glob("new-results-*")
    if isinstance(error, OSError):
        assert re.search(f"{Path(name).name}.*Excel.*unchanged.*{kept.name}", str(raised.value))
    assert {k: x for k, x in content(tmp_path).items() if kept.name not in k} == before
    monkeypatch.undo()
    write(tmp_path, NEW, "newer")
    assert not (tmp_path / "tables" / "old.csv").exists()
    assert content(kept) == dict.fromkeys(NEW, "new") | {
        "contents.txt": "".join(f"{name}\n" for name in sorted(NEW))
    }


def test_a_file_that_appears_during_the_work_is_not_replaced_unasked(tmp_path):
    with pytest.raises(InputError, match="new-results"), folder.writing(tmp_path, False) as place:
        (place / "fit.ctspm").write_text("ours")
        (tmp_path / "fit.ctspm").write_text("theirs")
    assert (tmp_path / "fit.ctspm").read_text() == "theirs"


def test_a_run_that_fails_leaves_no_folder(tmp_path):
    with pytest.raises(ZeroDivisionError), folder.writing(tmp_path / "a" / "b", False):
        divmod(1, 0)
    assert not list(tmp_path.iterdir())
