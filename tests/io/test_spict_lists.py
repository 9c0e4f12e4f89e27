"""spict input lists as JSON, and as R itself saves them."""

import gzip
import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import ctspm
from ctspm import InputError, LogNormal

YEARS = list(range(2000, 2008))
LIST = {
    "timeC": YEARS,
    "obsC": [10, 12, 15, 18, 20, 22, 19, 17],
    "timeI": [YEARS, YEARS],
    "obsI": [[9, 8, None, 7, 6, 5, 5, 4], [4, 5, 5, 6, 7, None, 8, 9]],
}
SCRIPT = """
y <- 2000:2007; C <- c(10L, 12L, 15L, 18L, 20L, 22L, 19L, 17L); I <- c(9, 8, NA, 7, 6, 5, 5, 4)
inp <- list(timeC = y, obsC = C, timeI = list(y, y), obsI = list(I, rev(I)))
but <- function(...) { changes <- list(...); inp[names(changes)] <- changes; inp }
saveRDS(inp, "plain.rds"); saveRDS(inp, "ascii.rds", ascii = TRUE)
saveRDS(inp, "xz.rds", compress = "xz"); saveRDS(inp, "old.rds", version = 2, compress = "bzip2")
saveRDS(but(timeC = factor(y), obsC = tapply(C, y, sum)), "factor.rds")
saveRDS(but(obsC = ts(C, 2000), obsI = cbind(I, rev(I))), "matrix.rds")
helper <- function(x) x; line <- lm(C ~ y); save(helper, line, inp, y, file = "workspace.RData")
other <- inp; save(inp, other, file = "two.RData")
saveRDS(data.frame(timeC = y, obsC = C, timeI = y, obsI = I), "frame.rds")
saveRDS(but(obsI = data.frame(a = I, b = rev(I)),
  priors = list(logsdi = rbind(c(0, 0.5, 1), c(0, 0.3, 1)))), "named.rds")
saveRDS(but(timeI = list(y, y, y), obsI = list(a = I, I + 1, I + 2)), "partly.rds")
saveRDS(c(inp, list(obsC = 2 * C)), "twice.rds"); saveRDS(but(timeC = 1:1e9), "long.rds")
if (requireNamespace("spict", quietly = TRUE)) {
  own <- but(priors = list(logr = c(-1, 0.3, 1), logbeta = c(0, 0, 0)), phases = list(logn = -1),
    ini = list(logn = log(1.5), logsdb = log(0.1)), maninterval = c(2009, 2010), onealpha = TRUE)
  saveRDS(own, "own.rds"); checked <- spict::check.inp(own); saveRDS(checked, "checked.rds")
  saveRDS(spict::shorten.inp(own, 2001, 2007), "shortened.rds")
  checked$iuse[1] <- FALSE; saveRDS(checked, "hindcast.rds")
}
"""


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    folder = tmp_path_factory.mktemp("r")
    (folder / "make.R").write_text(SCRIPT)
    subprocess.run(["Rscript", "make.R"], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def from_json(tmp_path):
    def read(encoding="utf-8", **changes):
        (tmp_path / "hake.json").write_text(json.dumps(LIST | changes), encoding)
        return ctspm.read_spict(tmp_path / "hake.json")

    return read


@pytest.mark.parametrize(
    "name",
    ["plain.rds", "ascii.rds", "xz.rds", "old.rds", "factor.rds", "matrix.rds", "workspace.RData"],
)
def test_what_r_saves_reads_like_json(made, from_json, name):
    assert ctspm.read_spict(made / name) == from_json()


def test_data_frames_and_names(made, from_json):
    assert ctspm.read_spict(made / "frame.rds")[0].indices == from_json()[0].indices[:1]
    priors = ctspm.read_spict(made / "named.rds")[1].priors
    assert dict(priors) == {"index_sd[a]": LogNormal(1, 0.5), "index_sd[b]": LogNormal(1, 0.3)}
    indices = ctspm.read_spict(made / "partly.rds")[0].indices
    assert [(one.name, one.value[0]) for one in indices] == [
        ("a", 9),
        ("index2", 10),
        ("index3", 11),
    ]


def test_a_checked_list_keeps_its_options_and_hides_none(made):
    if not (made / "checked.rds").exists():
        pytest.skip("spict is not installed")
    (stock, model), own = (ctspm.read_spict(made / x) for x in ("checked.rds", "own.rds"))
    start = {name: value for name, value in model.start.items() if name != "m"}  # spict's guess
    assert (stock, replace(model, start=start)) == own
    assert model.fixed["n"] == pytest.approx(1.5)
    assert model.shared_sd
    assert ctspm.read_spict(made / "shortened.rds")[0].catch.time.tolist() == YEARS[1:-1]
    with pytest.raises(InputError, match="iuse"):
        ctspm.read_spict(made / "hindcast.rds")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("two.RData", r"several input lists \(inp, other\)"),
        ("twice.rds", "obsC is given twice"),
        ("long.rds", "over 1,000,000 values"),
    ],
)
def test_r_files_that_are_refused(made, name, message):
    with pytest.raises(InputError, match=message):
        ctspm.read_spict(made / name)


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"X\n\0\0", "cannot be read as an R file"), (None, "unpacks to over 50 MB")],
)
def test_damaged_and_huge_r_files(tmp_path, content, message):
    (tmp_path / "a.rds").write_bytes(content or gzip.compress(bytes(51 * 2**20), 1))
    with pytest.raises(InputError, match=message):
        ctspm.read_spict(tmp_path / "a.rds")


def test_json_as_windows_saves_it(from_json):
    assert from_json("utf-8-sig") == from_json("utf-16") == from_json()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dteular": 0.25}, "Did you mean 'dteuler'"),
        ({"seaprod": 1}, "seaprod = 1 is not supported"),
        ({"priors": {"logrr": [0, 1, 1]}}, "Did you mean 'priors.logr'"),
        ({"priors": {"logr": [0, -1, 1]}}, r"priors\$logr.*above 0"),
        ({"priors": {"logK": [200, 0.5, 1]}}, r"priors\$logK.*Give log\(200\)"),
        ({"phases": {"logn": 3}}, r"phases\$logn is 3, a phase that spict never reaches"),
        ({"ffac": 0.75}, "ctspm advise"),
        ({"obsC": [10, "ten"] * 4}, "obsC, entry 2"),
        ({"timeC": [2000] * 8}, "given twice"),
        ({"timeC": [*YEARS[:-1], 20015]}, "20015"),
    ],
)
def test_a_bad_entry_is_named(from_json, changes, message):
    with pytest.raises(InputError, match=rf"hake\.json.*{message}"):
        from_json(**changes)


ENTRIES = """timeC obsC timeI obsI dtc stdevfacC stdevfacI obsE timeE dteuler nspinup maninterval
maneval timepredc dtpredc mapq robflagi MSYregime priors ini phases catchunit nseasons sdfsplityear
logmcovariate"""


@pytest.mark.parametrize("key", ENTRIES.split())
def test_no_value_of_the_wrong_kind_gives_a_traceback(from_json, key):
    outcomes = set()
    for value in ("x", -1, 0, 1e200, True, [None], [1, 2, 3], [[1], []], {"logK": {"a": "b"}}):
        try:
            outcomes.add(type(from_json(**{key: value})[0]))
        except InputError as error:
            outcomes.add(type(error))
    assert InputError in outcomes


def test_a_prior_that_spict_counts_twice_is_warned_of(from_json):
    stock, _ = from_json(priors={"logFFmsy": [0, 0.2, 1, 2005]}, phases={"logn": 2})
    assert any("twice" in note and "0.1414" in note for note in stock.notes)


def test_a_missing_catch_is_bridged_as_in_spict_and_said_to_be(from_json):
    stock, _ = from_json(obsC=[10, 12, None, 18, 20, 22, 19, 17])
    np.testing.assert_array_equal(stock.catch.interval, [1, 2, 1, 1, 1, 1, 1])
    assert any("--keep-gaps" in note for note in stock.notes)


def test_a_list_passed_straight_from_r_is_answered():
    with pytest.raises(InputError, match="saveRDS"):
        ctspm.read_spict(LIST)


@pytest.mark.parametrize("catches", [[5, 0, 6, 7], [5, 6, 7, 0]])
def test_a_zero_catch_is_handled_as_in_spict(tmp_path, catches):
    years = [2001, 2002, 2003, 2004]
    content = {"timeC": years, "obsC": catches, "timeI": years, "obsI": [4, 3, 2, 3]}
    (tmp_path / "inp.json").write_text(json.dumps(content))
    stock, model = ctspm.read_spict(tmp_path / "inp.json")
    if catches[-1]:
        assert (stock.catch.interval[0], stock.checks[0].passed) == (2, False)
    else:
        assert model.zero_catch == "missing"
    assert ctspm.read_spict(tmp_path / "inp.json", keep_gaps=True)[1].zero_catch == "missing"
