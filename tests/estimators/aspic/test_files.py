"""Reading and writing ASPIC's input files."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import ctspm
from ctspm import Aspic, InputError
from ctspm._estimators.aspic.model import CODES, FISHERIES
from tests.estimators.aspic.aspic_stocks import FISHING, YEARS, estimates, simulated, solved
from tests.support import ROOT, cases, reference, run

TEXT = (ROOT / "examples" / "aspic.inp").read_text()
LINES = TEXT.splitlines()
VERSION_7 = [
    *("ASPIC-V7", "# a comment", '"Seven"', "BOT 102 200 90", "GENFIT YLD MLE", "35 1", "0 30000"),
    *("1e-8 3e-8 1e-4", "8 6 12", "99", "B1K 0.9 0 0.1 2 penalty 1", "MSY 1400 1 10 1e4"),
    *("Fmsy 0.2 1 0.01 2", "q 0.01 1 1 1e-4 1", "pos 40 1 10 90 8", "DATA"),
    *LINES[22:24],
    *(f"{row} 0.2" for row in LINES[24:]),
]


@pytest.fixture
def read(tmp_path):
    def reading(text, encoding="utf-8"):
        (tmp_path / "in.inp").write_bytes(text.encode(encoding))
        return ctspm.read_aspic(tmp_path / "in.inp")

    return reading


def changed(line, text, lines=LINES):
    return "\n".join([*lines[: line - 1], text, *lines[line:]])


def random_file(random):
    """Any mode, shape, conditioning and objective, with gaps, closures and awkward titles."""

    def some(*options):
        return options[random.integers(len(options))]

    def figure(low, high):
        return f"{np.exp(random.uniform(np.log(low), np.log(high))):.{some(3, 6, 17)}g}"

    def each(make):
        return " ".join(make() for _ in codes)

    codes = [some(*FISHERIES), *random.choice(CODES, random.integers(4))]
    random.shuffle(codes)
    mode, conditioning, years = some("FIT", "BOT", "IRF"), some("YLD", "EFT"), some(5, 12)
    objective = some("SSE", "WTDSSE", "SSE" if mode == "IRF" else "LAV")
    shape = some(
        "LOGISTIC {}",
        "FOX {}",
        "GENFIT {} 20 70 45 8",
        "GENFIT {} 30 30 30 0",
        "GENGRID {} 20 60 5 4",
    )
    lines = [
        mode,
        some("Plain", "'It''s #1, \"a/b\"'"),
        shape.format(f"{conditioning} {objective}"),
    ]
    lines += ["2", "300 90", "0 1", "1d-8", "3d-8 6", f"1d-4 {some(0, 12)}", some("4", "20")]
    lines += [some("0", "1.5"), str(len(codes)), each(lambda: some("1", "0", figure(0.1, 9)))]
    lines += [figure(0.2, 2), figure(10, 90), figure(200, 900), each(lambda: figure(1e-6, 1))]
    lines += [" ".join(some("0", "1") for _ in range(len(codes) + 3)), "5 100", "100 1e4", "77"]
    lines.append(str(years))
    for code in codes:
        lines += [some('"Same"', "catch", "Pêche [a]"), code]
        for year in range(years):
            value, catch = figure(0.1, 900), figure(1, 900)
            gap = year > 0 and random.random() < 0.25
            if gap and code == "CE":
                gaps = ("-1", catch) if conditioning == "YLD" else (value, "-1")
                value, catch = some(("0", "0"), gaps)
            elif gap and code == "CC" and (conditioning == "EFT" or some(True, False)):
                catch = "0"
            elif gap:
                value = "-99"
            weight = some("1", "0", figure(0.1, 9))
            lines.append(f"{1990 + year} {value} {catch * (code in FISHERIES)} {weight}")
    return "\n".join(lines)


def rewritten(stock, model, folder):
    ctspm.write_aspic(stock, model, folder / "out.inp", overwrite=True)
    return ctspm.read_aspic(folder / "out.inp")


@pytest.mark.parametrize("seed", range(4))
def test_writing_then_reading_gives_the_same_stock_and_model(read, tmp_path, seed):
    random = np.random.default_rng(seed)
    for _ in range(50):
        stock, model = read(text := random_file(random))
        again = rewritten(stock, model, tmp_path)
        assert again == (stock, model), text
        assert again[0].name == stock.name


@pytest.mark.parametrize("case", [name for name in cases("aspic") if not name.startswith("v7")])
def test_real_files_survive_writing(case, tmp_path):
    pair = ctspm.read_aspic(reference("aspic", case, "input.inp"))
    assert rewritten(*pair, tmp_path) == pair


@pytest.mark.parametrize("timing", [0.0, 0.5, 1.0])
def test_a_table_written_as_a_file_gives_the_same_fit(tmp_path, timing):
    stock, model = simulated(0.1), Aspic(trials=0)
    index = stock.indices[0]
    stock = replace(stock, indices=[replace(index, time=index.time - 0.5 + timing)])
    direct, again = ctspm.fit(stock, model), ctspm.fit(*rewritten(stock, model, tmp_path))
    assert estimates(again) == pytest.approx(estimates(direct), rel=1e-6)


@pytest.mark.parametrize(
    "settings",
    [
        {"bounds": {"K": (5000, 20_000)}},
        {"bounds": {"MSY": (100, 1e9)}},
        {"bounds": {"MSY": (100, 1e6), "K": (5000, 20_000)}},
        {"fixed": {"K": 3000}},
        {"fixed": {"MSY": 1000}, "bounds": {"K": (5000, 9000)}},
        {"trials": 5000},
    ],
)
def test_a_written_file_keeps_within_the_limits_of_aspic_5(tmp_path, settings):
    model = rewritten(simulated(), Aspic(**settings), tmp_path)[1]
    lines = (tmp_path / "out.inp").read_text().splitlines()
    (least_msy, most_msy), (_, most_k) = (map(float, line.split()[:2]) for line in lines[18:20])
    assert least_msy < 1000 < most_msy < most_k
    assert model.trials == 1000
    changed = "trials" in settings or len(settings.get("bounds", ())) == 2
    assert lines[-1].startswith("##") == changed
    for name, bounds in settings.get("bounds", {}).items():
        assert model.bounds[name] == bounds or (changed and name == "MSY")


def test_the_writer_refuses_what_it_cannot_bring_within_those_limits(tmp_path):
    stock = simulated()
    many = replace(stock, indices=[replace(stock.indices[0], name=f"s{k}") for k in range(11)])
    with pytest.raises(InputError, match="more than 10 series"):
        rewritten(many, Aspic(), tmp_path)
    with pytest.raises(InputError, match="MSY above the upper bound of K"):
        rewritten(stock, Aspic(start={"MSY": 900}, bounds={"K": (100, 800)}), tmp_path)


def test_the_writer_neither_overwrites_nor_drops_priors(tmp_path):
    path = tmp_path / "run.inp"
    with pytest.raises(InputError, match="cannot hold a likelihood or priors"):
        ctspm.write_aspic(simulated(), Aspic(priors={"r": (0.4, 0.2)}), path)
    path.write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        ctspm.write_aspic(simulated(), Aspic(), path)
    assert path.read_text() == "mine"


@pytest.mark.parametrize("seed", range(4))
def test_a_mangled_file_is_read_or_gives_an_input_error(read, seed):
    random = np.random.default_rng(seed)
    junk = ["", "-1", "0", "nan", "1e999", "1e-320", "1e99", "x", '"', "#", ",,", "9*9", "\0", "\n"]
    refused = 0
    for _ in range(250):
        lines = [LINES, VERSION_7, random_file(random).splitlines()][random.integers(3)][:]
        at = random.integers(min(len(lines), 30))
        words = lines[at].split("##")[0].split()
        words[random.integers(len(words))] = junk[random.integers(len(junk))]
        lines[at : at + 1] = [[" ".join(words)], [" ".join(words)], [], [lines[at]] * 2][at % 4]
        refused += 1
        with suppress(InputError):
            read("\n".join(lines))
            refused -= 1
    assert refused > 150


@pytest.mark.parametrize("lines", [LINES, VERSION_7])
def test_a_file_cut_at_any_line_says_where(read, lines):
    for count in range(len(lines)):
        with pytest.raises(InputError, match=r"line \d+: expected .* the file ends"):
            read("\n".join(lines[:count]))


@pytest.mark.parametrize(
    ("line", "text", "message"),
    [
        (1, "RUN", r"line 1: expected the mode \(FIT, BOT, IRF\)"),
        (3, "LOGISTIC EFF SSE", "line 3: .*Write YLD for"),
        (3, "LOGISTIC YLD SEE", "line 3: expected the objective"),
        (11, "0,5", "line 11: a comma separates"),
        (14, "0,9", "line 14: a comma separates"),
        (12, "2", "line 13: expected the series' weights, value 2 of 2"),
        (15, "1e5", "line 15: expected a start for MSY within its bounds, 200 to 10000"),
        (22, "36", "line 60: expected year 2025 of 'survey'"),
        (22, "34", "line 59: expected 'survey' to end after 34 years"),
        (24, "I3", "line 24: expected the type"),
        (26, "1992 1 1", "line 26: expected year 1991"),
        (26, "1991 91.3", "line 26: expected the catch"),
        (26, "1991 0 581", "line 26: .* cannot be 0"),
        (26, "1991 91.3 -1", "line 26: .* catch is missing"),
        (26, "1991 91,3 581", "line 26: a comma separates"),
        (26, "1991 91.3 1,581", "line 26: a comma separates"),
        (26, "1991,,581", "line 26: expected the CPUE"),
        (60, "\n".join(LINES[22:]), "line 60: expected the data to end after 1 series"),
    ],
)
def test_a_fault_gets_its_line(read, line, text, message):
    with pytest.raises(InputError, match=message):
        read(changed(line, text))


@pytest.mark.parametrize(
    ("line", "text"),
    [
        (1, "\n# a remark\n'bot' mode"),
        (3, 'logistic,"yld"'),
        (15, "1.4+3#"),
        (16, "1.2D+04 tonnes"),
        (18, "2*1\n\n1, 1, 0 0"),
        (26, "1991,\t91.3, 581 , 7 remark"),
        (26, "1991, 91.3,581"),
        (26, "1991 91.3\n581"),
        (60, "The end: 1 2 3"),
    ],
)
def test_other_spellings_mean_the_same(read, line, text):
    assert read(changed(line, text)) == read(TEXT)


@pytest.mark.parametrize("row", ["1991 91.3 1 581", "1991 91.3 1\xa0581", "1991,91,3,581"])
def test_numbers_that_are_not_read_are_mentioned(read, row):
    assert read(TEXT)[0].notes == ()
    assert "1 of its rows, from line 26" in read(changed(26, row))[0].notes[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_files_are_read(read, encoding):
    stock, model = read(changed(2, '"Thon obèse"').replace("\n", "\r\n"), encoding)
    assert (stock.name, (stock, model)) == ("Thon obèse", read(TEXT))


def test_version_7_is_read(read):
    stock, model = read("\n".join(VERSION_7))
    assert stock.indices[0].se == pytest.approx(np.sqrt(np.log(1.04)))
    assert (model.objective, model.trials, 1 / model.step, model.penalty) == ("mle", 200, 12, 1)
    assert model.fixed == {"initial_depletion": 0.9}
    assert (model.bounds["Fmsy"], model.bounds["Bmsy/K"]) == ((0.01, 2), (0.1, 0.9))


def test_priors_of_version_7_are_not_guessed(read):
    lines = changed(5, "GENFIT YLD MAP", VERSION_7).splitlines()
    stock, model = read(changed(12, "MSY 1400 1 10 1e4 prior lognormal 1400 0.3", lines))
    assert any("prior lognormal 1400 0.3" in note for note in stock.notes)
    with pytest.raises(InputError, match="a MAP fit needs priors"):
        ctspm.fit(stock, model)


def test_absolute_biomass_stays_absolute_under_other_methods(capsys, tmp_path):
    stock = simulated(0.1)
    survey = ctspm.Series("acoustic", YEARS + 0.5, 1.2 * solved(FISHING)[1])
    stock, path = replace(stock, indices=[*stock.indices, survey]), tmp_path / "run.inp"
    ctspm.write_aspic(stock, Aspic(series_types={"acoustic": "B1"}, weights={"cpue": 0}), path)
    assert "catchability[acoustic] fixed at 1" in ctspm.read_aspic(path)[0].notes[0]
    done = run(capsys, "fit", path, "--method", "observation-error", "--json")
    assert done.json["estimates"]["catchability[acoustic]"]["estimate"] == 1
    assert "cpue has a weight of 0 under aspic" in done.err
    assert "as a relative index" in run(capsys, "fit", path, "--method", "regression").err
