import subprocess
import sys

import pytest

from ctspm._cli import simulate_settings
from ctspm._io import config_keys
from ctspm._io.config import read_config
from ctspm._io.example import PATH as EXAMPLE
from tests.support import ROOT, run

MISSPELT = {
    "[data]\ntimming = 0.5": "timing",
    "[model]\nshap = 2": "shape",
    "[aspic]\ntrails = 100": "trials",
    "[jabba]\ndrawz = 100": "draws",
    "[jabba.priors]\nKK = [1000, 0.5]": "K",
    "[advice]\nlimmit = 0.3": "limit",
    "[advice.rules.mine]\ntriger = 0.5": "trigger",
    "[diagnostics]\npeel = 5": "peels",
    "[sensitivity]\nwithuot = ['cpue']": "without",
    "[sensitivity.priors]\nKK = [[1000, 0.5]]": "K",
    "[simulation]\nreplicate = 5": "replicates",
    "[simulation.rules.mine]\ntriger = 0.5": "trigger",
    "[simulation.age_structured]\nindex_s = 0.2": "index_sd",
    "[batch]\nsave_fit = true": "save_fits",
    "[batch.runs.fox]\nshap = 'fox'": "shape",
    "[batch.grid]\nfixed.KK = [1000, 2000]": "K",
    "[life_history]\nmaxage = 20": "max_age",
    "[life_history.males]\nlinf = 20": "l_inf",
    "[life_history.selectivity]\nl59 = 20": "l95",
}


@pytest.mark.parametrize("command", ["check", "fit"])
@pytest.mark.parametrize(("text", "meant"), MISSPELT.items())
def test_a_misspelt_key_is_refused_in_every_table(capsys, tmp_path, command, text, meant):
    (config := tmp_path / "cod.toml").write_text(text)
    done = run(capsys, command, EXAMPLE, "--config", config)
    assert (done.status, "cod.toml" in done.err) == (2, True)
    assert f"Did you mean '{meant}'?" in done.err


def test_every_example_and_every_setting_of_a_simulation_passes():
    assert all(read_config(path).tables for path in ROOT.glob("examples/*.toml"))
    assert set(simulate_settings._KNOWN) <= set(config_keys.SIMULATION)


def test_checking_the_keys_does_not_import_jax(tmp_path):
    (config := tmp_path / "cod.toml").write_text(
        "[jabba]\ndraws = 100\n[mcmc]\nchains = 2\n[advice]\nlimit = 0.3\n[diagnostics]\n"
        "[sensitivity.fixed]\nr = [0.3]\n[simulation.age_structured]\nindex_sd = 0.1\n"
        "[batch.grid]\nshape = [2]\n[life_history]\nmax_age = 20\n"
    )
    script = "import sys, ctspm._io.config as c; c.read_config(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, config], cwd=ROOT).split()
    assert b"jax" not in modules
