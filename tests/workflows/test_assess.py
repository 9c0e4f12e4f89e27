"""The assessment folder, and its page in a real browser."""

import os
import shutil
import subprocess
from base64 import b64decode
from dataclasses import dataclass, replace
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.image import imread

import ctspm
from ctspm import InputError
from ctspm._core import registry
from ctspm._workflows.report import parts, sentences
from tests.figures import only_figures
from tests.stocks import featureless, renamed
from tests.support import run

NAMES = ("=1+1", "<script>document.title='ran'</script>", "$a_b^^$")
ABSENT = {"season", "chains", "predictive", "deviations"}
QUICK = {"diagnostics": {"peels": 1, "starts": 1}, "second_opinion": False}


@pytest.fixture(scope="module")
def done(stock, tmp_path_factory):
    fit = ctspm.fit(replace(renamed(stock, *NAMES), name="<b>$x^^$", unit="$_$"))
    out = tmp_path_factory.mktemp("assessment")
    return ctspm.assess(
        fit,
        out,
        sensitivity={"without": NAMES[2:]},
        profiles=[f"index_sd[{NAMES[1]}]"],
        diagnostics=QUICK["diagnostics"],
    )


@pytest.fixture
def one_figure(monkeypatch):
    only_figures(monkeypatch, "catch")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.text, self.anchors = [], [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.anchors += [value for name, value in attributes if name == "id"]
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data)


def test_every_part_is_there(done):
    out = done.report.parent
    assert not [line for line in done.warnings if "left out" in line]
    figures = {*parts.first_figures(done.fit, done.advice), *parts.further_figures(done)}
    figures |= {name for chapter in parts.chapters_of(done) for name in chapter.figures}
    assert {path.stem for path in (out / "figures").iterdir()} == figures - ABSENT
    assert ctspm.load(out / "fit.ctspm").objective == done.fit.objective
    page = Page(done.report.read_text(encoding="utf-8"))
    assert [link[1:] for link in page.sources if link.startswith("#")][1:] == page.anchors
    assert {"advice-and-scenarios", "checks-and-diagnostics", "methods"} <= set(page.anchors)
    assert {"Kobe probabilities", "Index tests"} <= set(page.text)
    assert all(source.startswith(("data:", "#")) for source in page.sources)
    embedded = {b64decode(x.split(",")[1]) for x in page.sources if x.startswith("data:")}
    written = [*out.glob("figures/*"), *out.glob("tables/*"), out / "report.xlsx"]
    assert embedded == {path.read_bytes() for path in written}


def test_the_workbook_has_every_table_and_no_formula(done):
    out = done.report.parent
    book = openpyxl.load_workbook(out / "report.xlsx")
    assert set(book.sheetnames) == {path.stem[:31] for path in out.glob("tables/*.csv")}
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n", "b"}
    assert set(NAMES) <= {cell.value for cell in cells}
    catches = {row[0]: row[1] for row in book["scenarios"].values}
    assert (catches["ices"], catches["noF"]) == (pytest.approx(done.advised.catch, 1e-14), 0)


def test_tables_survive_csv_and_names_stay_text(done):
    tables = done.report.parent / "tables"
    for name, table in {
        "estimates": done.fit.summary(),
        "trajectory": done.fit.trajectory(),
        "scenarios": done.advice.table(),
    }.items():
        pd.testing.assert_frame_equal(pd.read_csv(tables / f"{name}.csv", index_col=0), table)
    assert list(pd.read_csv(tables / "fitted.csv")["series"].unique()) == ["'=1+1", *NAMES[1:]]


def test_the_page_in_a_browser(done, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("no Chromium")
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = [
        "--headless",
        "--no-first-run",
        f"--user-data-dir={tmp_path}",
        *(f"--disable-{x}" for x in quiet),
    ]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)

    def browse(*more):
        command = [browser, *flags, *more, done.report.as_uri()]
        return subprocess.run(
            command, capture_output=True, text=True, check=True, timeout=120
        ).stdout

    page = Page(browse("--dump-dom"))
    assert not {"script", "b"} & set(page.tags)
    assert {*NAMES, "<b>$x^^$: stock assessment"} <= set(page.text)
    browse("--window-size=1000,2400", f"--screenshot={tmp_path / 'page.png'}")
    pixels = imread(tmp_path / "page.png")[..., :3]
    assert (np.abs(pixels - [0, 0x72 / 255, 0xB2 / 255]).max(axis=2) < 0.15).sum() > 200, (
        "no curve is drawn"
    )


def test_a_failed_fit_gets_a_report_that_says_so(tmp_path):
    done = ctspm.assess(ctspm.fit(*featureless()), tmp_path, second_opinion=False)
    page = done.report.read_text(encoding="utf-8")
    assert page.count("NOT CONVERGED") >= 3
    assert ("There is no advised catch." in page, "Biomass is" in page) == (True, False)
    assert not [line for line in done.warnings if "failed and is left out" in line]
    assert "NOT CONVERGED" in (tmp_path / "tables" / "estimates.csv").read_text()


def test_earlier_results_are_replaced_only_when_asked(fit, tmp_path, one_figure):
    ctspm.assess(fit, tmp_path, profiles=["K"], **QUICK)
    (mine := tmp_path / "tables" / "mine.csv").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        ctspm.assess(fit, tmp_path)
    assert (tmp_path / "tables" / "profile-1-K.csv").exists()
    ctspm.assess(fit, tmp_path, overwrite=True, **QUICK)
    assert not (tmp_path / "tables" / "profile-1-K.csv").exists()
    assert mine.read_text() == "mine"


def test_one_failed_figure_costs_only_itself(fit, tmp_path, monkeypatch):
    monkeypatch.setattr(
        parts,
        "first_figures",
        lambda *_: {"kobe": lambda: 1 / 0, "catch": lambda: ctspm.plots.catch(fit)},
    )
    done = ctspm.assess(fit, tmp_path, **QUICK)
    assert "The figure kobe failed" in done.report.read_text(encoding="utf-8")
    assert (tmp_path / "figures" / "catch.png").exists()


def test_an_interruption_leaves_nothing_half_written(fit, tmp_path, monkeypatch, one_figure):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("ctspm._workflows.report.page.render", interrupt)
    with pytest.raises(KeyboardInterrupt):
        ctspm.assess(fit, tmp_path, **QUICK)
    assert list(tmp_path.iterdir()) == []


def test_one_forecast_runs_through_the_report(fit, tmp_path, capsys, one_figure):
    fit.save(saved := tmp_path / "fit.ctspm")
    (config := tmp_path / "mine.toml").write_text(
        "# <our> choice\n[advice]\ninterval = [2026, 2027]\ninterim_catch = 2500\nhold_f = true\n"
        'advised = "careful"\nrules.careful = {trigger = 0.8, fmsy_multiplier = 0.9}\n'
    )
    out, quick = tmp_path / "out", ("--peels", 0, "--starts", 0)
    done = run(
        capsys,
        "assess",
        saved,
        "--config",
        config,
        "--out",
        out,
        *quick,
        "--no-second-opinion",
        "--json",
    ).json
    interim, advised = done["forecast"]
    path, years, estimates = (
        pd.read_csv(out / "tables" / f"{name}.csv", index_col=0)
        for name in ("trajectory", "years", "estimates")
    )
    assert interim["B/Bmsy"] < 0.95 * fit.trajectory().at[2026, "B/Bmsy"]
    for table in (path, years):
        assert table.at[2026, "B/Bmsy"] == pytest.approx(interim["B/Bmsy"])
    catches = [*fit.stock.catch.value, 2500, done["advised"]["catch"], np.nan]
    np.testing.assert_allclose(years["catch"], catches, rtol=1e-3)
    assert years.at[2027, "B/Bmsy"] == pytest.approx(advised["B/Bmsy"])
    current = pytest.approx(done["scenarios"]["currentF"]["B/Bmsy"])
    assert done["estimates"]["predicted_B/Bmsy"]["estimate"] == current
    assert (estimates.at["predicted_B/Bmsy", "estimate"], path.at[2027, "B/Bmsy"]) == (current,) * 2
    text = "".join(Page((out / "report.html").read_text(encoding="utf-8")).text)
    first_screen = text[: text.index("Contents")]
    assert f"The advised catch in 2026 is {advised['catch']:,.0f}" in first_screen
    assert "at the end of 2024" in first_screen
    assert "F is set to 0.9 times Fmsy. Below 0.8 Bmsy" in text
    assert config.read_text() in text
    assert done["correlations"]["K"]["K"] == pytest.approx(1)
    assert "2024.9" not in text


def test_the_reports_python_repeats_it_and_it_shows_the_weights(
    stock, tmp_path, monkeypatch, one_figure
):
    catch = replace(stock.catch, factor=np.where(stock.catch.time < 2000, 2, 1))
    fit = ctspm.fit(replace(stock, catch=catch), "aspic")
    advice = {"rules": {"mine": ctspm.Rule(trigger=0.8)}, "interval": np.array([2026, 2027])}
    done = ctspm.assess(
        fit, tmp_path, advice=advice, diagnostics={"peels": 0, "starts": 0}, second_opinion=False
    )
    text = Page(done.report.read_text(encoding="utf-8")).text
    assert f"2 in {catch.time[0]:.0f}-1999; 1 in 2000-2024" in text
    monkeypatch.chdir(tmp_path)
    exec(next(code for code in text if code.startswith("import ctspm")), {})
    first, second = (tmp_path / x / "tables" / "scenarios.csv" for x in (".", "repeated"))
    assert first.read_text() == second.read_text()


@pytest.mark.parametrize(
    ("red", "words"), [(0.99, "is below"), (0.8, "is probably below"), (0.55, "may be above or")]
)
def test_status_is_stated_no_more_firmly_than_it_is_known(done, red, words):
    kobe = pd.DataFrame({"probability": {"red": red, "green": 1 - red, "yellow": 0, "orange": 0}})
    assert sentences.status(done, kobe)[0].startswith(f"Biomass {words}")


def test_a_skipped_test_is_never_counted_as_passed(fit, tmp_path, one_figure):
    done = ctspm.assess(fit, tmp_path, diagnostics={"peels": 0, "starts": 0}, second_opinion=False)
    assert "skipped: retrospective, starting values, hindcast" in done.verdict.headline
    table = pd.read_csv(tmp_path / "tables" / "verdict.csv", index_col="check")
    assert table.loc["hindcast", ["result", "group"]].tolist() == ["skipped", "diagnostics"]
    for text in (repr(done), done.report.read_text(encoding="utf-8")):
        assert done.verdict.headline in text
        assert "every check" not in text
    assert 'class="verdict passed"' not in text


def test_failed_diagnostics_reach_the_headline_but_not_the_exit_status(
    stock, tmp_path, capsys, one_figure
):
    survey = stock.indices[0]
    drift = np.exp(0.15 * np.maximum(survey.time - survey.time[-7], 0))
    drifting = replace(stock, indices=[replace(survey, value=survey.value * drift)])
    ctspm.fit(drifting, "observation-error").save(saved := tmp_path / "drifting.ctspm")
    assessed = run(
        capsys, "assess", saved, "--out", tmp_path / "out", "--no-second-opinion", "--json"
    )
    for done in (assessed, run(capsys, "diagnose", saved, "--json")):
        assert (done.status, done.json["mase"]["survey"] > 1) == (0, True)
        failed = {x["name"]: x["group"] for x in done.json["checks"] if x["passed"] is False}
        for name in ("runs test", "residuals", "hindcast"):
            assert (failed[name], name in done.json["verdict"]) == ("diagnostics", True)
        assert all(item["group"] for item in done.json["checklist"])
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert 'class="verdict doubtful"' in page


def test_an_estimator_that_can_only_fit_gets_a_whole_report(stock, tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "METHODS", dict(registry.METHODS))

    @dataclass(frozen=True, kw_only=True)
    class Flat(ctspm.Model):
        method = "flat"

    @ctspm.register
    class FlatEstimator(ctspm.Estimator):
        model = Flat

        def fit(self, stock, model):
            status = {"B/Bmsy": 1.2, "F/Fmsy": 0.8}
            return ctspm.Fit.from_estimates(
                stock,
                model,
                summary={"MSY": 1500.0, **status},
                time=stock.catch.time,
                trajectory={"B": 5000.0, "F": 0.2, **status},
                fitted={index.name: index.value.mean() for index in stock.indices},
                checks=[ctspm.Check("optimum", True, "It is exact.", essential=True)],
            )

    done = ctspm.assess(ctspm.fit(stock, Flat()), tmp_path, diagnostics={"peels": 1})
    assert not [line for line in done.warnings if "failed and is left out" in line]
    assert (done.advised.supported, "no forecast" in done.advised.reasons[-1]) == (False, True)
    page = done.report.read_text(encoding="utf-8")
    assert ("Index tests" in page, "The runs test:" in page) == (True, True)
    assert "Kobe probabilities" not in page
