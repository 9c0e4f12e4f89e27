"""``ctspm check``, and the config file."""

import subprocess
import sys

import pytest

from tests.support import ROOT, run

TABLE = "year,catch,survey,cpue,ntrips\n2001,10,5.5,1.5,3\n2002,0,,2.5,4\n2003,30,4.5,2.0,5\n"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "hake.csv").write_text(TABLE)
    return tmp_path / "hake.csv"


def test_the_document_and_the_text(capsys, path):
    document = run(capsys, "check", path, "--json").json
    keys = ("name", "kind", "count", "sum", "first", "last")
    assert [tuple(one[key] for key in keys) for one in document["series"]] == [
        ("catch", "catch", 3, 40, 2001, 2003),
        ("survey", "index", 2, 10, 2001.5, 2003.5),
        ("cpue", "index", 3, 6, 2001.5, 2003.5),
    ]
    assert [one["role"][:8] for one in document["columns"]] == [
        *("time", "catch", "index", "index", "not used")
    ]
    done = run(capsys, "check", path)
    assert all(x in done.out for x in ("ntrips", "mid-year", "no value in 2002", "closure"))
    assert "ntrips" in done.err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_flags_add_to_the_config(capsys, path, encoding):
    config = path.with_name("hake.toml")
    config.write_bytes("# réglages\r\n[data]\r\ntiming = {survey = 0.25}\r\n".encode(encoding))
    done = run(capsys, "check", path, "--json", "--config", config, "--timing", "cpue=0.75")
    assert [one["first"] for one in done.json["series"]] == [2001, 2001.25, 2001.75]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[data]\nindx = 'survey'", "Did you mean 'index'"),
        ("[data]\ntiming = 'spring'", "must be a finite number"),
        ("[data]\nkeep_gaps = 'no'", "true or false"),
        ("[dta]", "Did you mean 'data'"),
        ("data = 3", "must be a table"),
        ("method = 0", "unknown method"),
        ("[priors]\nr = [0.4, -1]", "must be above 0"),
        ("[model]\nshap = 2", "Did you mean 'shape'"),
        ("[model]\nshape = 1,5", "line 2"),
        ("a = " + "[" * 5000, "not valid TOML"),
    ],
)
def test_a_bad_config_is_named(capsys, path, content, message):
    path.with_name("hake.toml").write_text(content)
    done = run(capsys, "check", path, "--config", path.with_name("hake.toml"))
    assert done.status == 2
    assert "hake.toml" in done.err
    assert message in done.err


def test_a_plot_replaces_nothing_unasked(capsys, path):
    picture = path.with_suffix(".png")
    assert run(capsys, "check", path, "--plot", picture).status == 0
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert run(capsys, "check", path, "--plot", picture).status == 2


def test_check_imports_nothing_heavy(path):
    script = (
        "import sys; from ctspm._cli.main import main; assert main(['check', sys.argv[1]]) == 0;"
        "assert not {'jax', 'pandas', 'scipy', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, path], check=True, cwd=ROOT, capture_output=True)


def test_the_checks_of_the_data_are_shown(capsys, path):
    rows = [f"{2001 + at},{catch}" for at, catch in enumerate([12, 15, 14, 16000, 13, 15, 12])]
    path.write_text("\n".join(["year,catch", *rows]))
    done = run(capsys, "check", path, "--json")
    checks = {check["group"]: check["passed"] for check in done.json["checks"]}
    assert (done.status, checks) == (0, {"reading": True, "data": False})
