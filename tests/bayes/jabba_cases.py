"""JABBA's reference cases as stocks and models."""

import json

import pandas as pd

import ctspm

MODELS = {
    "swordfish-defaults": ctspm.Jabba(),
    "swordfish-pella": ctspm.Jabba(
        bmsy_over_k=0.4,
        shape="estimate",
        limit_depletion=0.25,
        priors={
            "r": (0.42, 0.37),
            "K": {"median": 200_000, "cv": 1},
            "initial_depletion": ctspm.Beta(0.9, 0.1),
        },
        catch_error="none",
        min_index_sd=0.2,
    ),
    "bigeye-fox": ctspm.Jabba(
        shape="fox",
        priors={
            "initial_depletion": {"median": 1, "cv": 0.2},
            "process_sd": ctspm.InverseGamma(0.001, 0.001),
        },
        min_index_sd=0.01,
        extra_variance=False,
    ),
}
NAMES = {"psi": "initial_depletion", "m": "n"}
NAMES |= {"final_B_over_Bmsy": "B/Bmsy", "final_F_over_Fmsy": "F/Fmsy"}


def load(folder):
    """The stock and JABBA's results."""
    table = pd.read_csv(folder / "data.csv")
    names = [name for name in table.columns[2:] if not name.endswith("_se")]
    indices = [
        ctspm.Series(name, table["year"] + 0.5, table[name], se=table.get(f"{name}_se"))
        for name in names
    ]
    catch = ctspm.Series("catch", table["year"], table["catch"])
    stock = ctspm.Stock(catch, indices, name=folder.name)
    return stock, json.loads((folder / "case.json").read_text())
