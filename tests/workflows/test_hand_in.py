"""The files that `assess` writes for ICES."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import pytest

import ctspm
from ctspm._analysis.ices.rounding import rounded
from ctspm._analysis.ices.settings import IcesSettings
from ctspm._core import fitting
from ctspm._workflows.report import parts
from ctspm._workflows.report.hand_in import hand_in
from tests.figures import only_figures
from tests.support import ROOT, run

TAF = ROOT / "examples" / "taf"
DATA = TAF / "boot" / "initial" / "data"
FILES = [DATA / "simulated-catch.csv", DATA / "simulated-survey.csv"]
QUICK = {"peels": 0, "starts": 0}
AWKWARD = '=1+1 <b>Åse & "Ñ" --> 鱈'


@pytest.fixture(autouse=True)
def only_the_standard_graphs(monkeypatch):
    """The other figures take most of the time, and have their own tests."""
    only_figures(monkeypatch, "ices-")


@pytest.fixture(scope="module")
def flatfish():
    stock = ctspm.read(FILES, catch=["landings", "discards"], timing={"survey": 0.75}, unit="t")
    return ctspm.fit(stock, ctspm.StateSpace(shape="schaefer"))


def table(folder, name):
    return pd.read_csv(folder / "ices" / f"{name}.csv", index_col=0, dtype=str)


def xml(folder, name):
    return ElementTree.parse(folder / "ices" / f"{name}.xml").getroot()


def test_the_tables_follow_from_the_fit_and_the_advice(flatfish, tmp_path):
    period = {"interval": (2026, 2027), "interim_catch": 2000}
    settings = {"stock_code": "sim.27.1", "contact": AWKWARD}
    settings |= {"previous_advice": 2600, "previous_tac": 3000}
    rules = {"ices": "ices", AWKWARD: {"catch": 1500}}
    result = ctspm.assess(
        flatfish,
        tmp_path,
        diagnostics=QUICK,
        second_opinion=False,
        advice=period | {"rules": rules},
        ices=settings,
    )
    assert result.advised.supported
    observed = pd.read_csv(FILES[0], index_col="year")
    rate = (observed["discards"] / observed.sum(axis=1)).tail(3).mean()
    advice = ctspm.advise(flatfish, **period)
    start = advice.status_at_start().loc["B/Bmsy", "estimate"]

    scenarios = table(tmp_path, "scenarios")
    assert list(scenarios.index) == ["ices", "Fmsy", "currentF", "noF", f"'{AWKWARD}"]
    assert "warning" not in scenarios
    for name in scenarios.index[:4]:
        catch, biomass = advice.table().loc[name, ["catch", "B/Bmsy"]]
        amounts = scenarios.loc[name, ["catch", "landings", "discards"]].astype(int)
        assert amounts.tolist() == [round(catch * share) for share in (1, 1 - rate, rate)]
        ratios = {"biomass": biomass / start, "tac": catch / 3000, "advice": catch / 2600}
        for what, ratio in ratios.items():
            assert scenarios.loc[name, f"{what}_change"] == str(rounded(100 * (ratio - 1)))
    assert scenarios.loc["noF", ["F/Fmsy", "tac_change"]].tolist() == ["0.00", "-100"]

    assumed = table(tmp_path, "assumptions")
    assert assumed.loc["catch", ["year", "value"]].tolist() == ["2025", "2000"]
    assert assumed.loc["B/Bmsy", ["year", "value"]].tolist() == ["2026", str(rounded(start))]

    summary, path = table(tmp_path, "summary"), flatfish.trajectory()
    assert summary["discards"].dropna().astype(int).tolist() == observed["discards"].tolist()
    assert list(summary.loc["2025"].dropna().index) == ["B/Bmsy", "B/Bmsy_lower", "B/Bmsy_upper"]

    sag = xml(tmp_path, "sag")
    assert [sag.findtext(x) for x in ("ContactPerson", "AssessmentYear", "ModelName")] == [
        AWKWARD,
        "2025",
        "SPiCT",
    ]
    year = sag.find("Fish_Data[Year='2010']")
    assert float(year.findtext("Low_StockSize")) == pytest.approx(path.loc[2010, "B/Bmsy_lower"])
    mean = path.loc[2010:2010.99, "F/Fmsy"].mean()
    assert float(year.findtext("FishingPressure")) == pytest.approx(mean)

    upload = xml(tmp_path, "scenarios")
    assert upload.findall("Scenarios_Rows")[-1].findtext("CS_Label") == AWKWARD
    values = [x.findtext("Value") for x in upload.findall("Scenarios_Values[AR_ID='1']")]
    assert values == scenarios.iloc[0, 1:].tolist()
    page = result.report.read_text(encoding="utf-8")
    assert "ICES advice sheet" in page
    assert "<b>Åse" not in page
    assert (tmp_path / "figures" / "ices-standard-graphs.png").exists()
    assert not (tmp_path / "ices" / "index-rules.csv").exists()


def test_unsupported_advice_is_marked_in_every_file(flatfish, tmp_path):
    advice = {"rules": {"huge": {"catch": 20_000}}}
    ctspm.assess(
        flatfish,
        tmp_path,
        diagnostics=QUICK,
        second_opinion=False,
        advice=advice,
        ices={"previous_advice": 900},
    )
    for name in ("summary.csv", "scenarios.csv", "assumptions.csv", "sag.xml", "scenarios.xml"):
        assert "NOT SUPPORTED" in (tmp_path / "ices" / name).read_text(encoding="utf-8")
    expected = ctspm.index_advice(flatfish.stock, 900)["catch"].item()
    assert table(tmp_path, "index-rules")["catch"].item() == f"{expected:.0f}"


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/io/saved/v1-*")), ids=lambda x: x.stem)
def test_every_method_gives_a_sheet_or_the_reason(path):
    fit = ctspm.load(path)
    blank = parts.Assessment(fit, None, None, None, None, None, (), path, ())
    try:
        advice = ctspm.advise(fit, ["ices"], interval=(2026, 2027))
    except ctspm.NotApplicable:
        chapter = hand_in(blank, IcesSettings())
        assert "no ICES advice sheet" in chapter.warnings[0]
        assert list(chapter.tables) == ["ices/index-rules"]
        return
    chapter = hand_in(replace(blank, advice=advice, advised=advice.advised), IcesSettings())
    summary = pd.DataFrame(chapter.document["ices"]["summary"]).set_index("year")
    assert summary.loc[2020:, "B/Bmsy"].notna().tolist() == [True] * 6
    assert summary.loc[2020:, "F/Fmsy"].notna().tolist() == [True] * 5 + [False]
    assert summary["catch"].sum() == pytest.approx(fit.stock.catch.value.sum())
    ElementTree.fromstring(chapter.files["ices/sag.xml"].encode())


def test_a_vulnerable_species_is_advised_the_15th_percentile(flatfish, tmp_path, capsys):
    flatfish.save(saved := tmp_path / "fit.ctspm")
    (config := tmp_path / "ices.toml").write_text("[ices]\nvulnerable = true")
    expected = ctspm.advise(flatfish, ctspm.Rule(trigger=0.5, catch_percentile=15)).advised.catch
    options = ("--peels", 0, "--starts", 0, "--out", tmp_path / "out")
    for command in (("advise",), ("assess", "--no-second-opinion", *options)):
        document = run(capsys, *command, saved, "--config", config, "--json").json
        assert document["advised"]["catch"] == pytest.approx(expected)
    assert next(iter(document["ices"]["scenarios"].values()))["catch"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("stockcode = 'a'", "Did you mean 'stock_code'"),
        ("stock_code = 27", "must be text"),
        ('contact = "a\\u0001"', "control character"),
        ("discard_rate = 12", "such as 0.12 for 12%"),
        ("previous_tac = '2 750'", "previous_tac must be a finite number"),
        ("fitted = 'landing'", "Did you mean 'landings'"),
        ("vulnerable = 'no'", "true or false"),
        ("vulnerable = true\n[advice]\nadvised = 'Fmsy'", "Leave out one"),
        ("discards = [1, 2]", "for each year"),
        ("discards = {1900 = 1}", "1900, which has no catch"),
        ("discards = {2020 = 1e9}", "above its catch"),
        ("index_rule = {Linf = 50}", "Did you mean 'linf'"),
        ("index_rule = {index = 'survy'}", "Did you mean 'survey'"),
    ],
)
def test_bad_settings_are_refused_before_the_fit(line, message, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(fitting, "fit_model", lambda *_: pytest.fail("a fit was started"))
    (config := tmp_path / "ices.toml").write_text(f"[ices]\n{line}")
    done = run(capsys, "assess", "--config", config, "--out", tmp_path / "out")
    assert done.status == 2
    assert message in " ".join(done.err.split())
    assert "[ices]" in done.err


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_taf_project_runs(flatfish, tmp_path):
    shutil.copytree(TAF, tmp_path, dirs_exist_ok=True)
    with (tmp_path / "boot/initial/data/assessment.toml").open("a") as config:
        config.write("[diagnostics]\npeels = 0\nstarts = 0\n")
    path = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
    for script in ("data.R", "model.R", "output.R", "report.R"):
        subprocess.run(
            ["Rscript", script], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True
        )
    advised = ctspm.advise(flatfish, ["ices"], interval=(2026, 2027)).advised
    assert pd.read_csv(tmp_path / "report" / "scenarios.csv")["catch"][0] == round(advised.catch)
    assert (tmp_path / "output" / "sag.xml").exists()
