"""Fit three seasonal models to simulated quarterly data, and give advice from the first."""

from pathlib import Path

import ctspm

stock = ctspm.read(Path(__file__).with_name("simulated-quarterly.csv"))

forms = ("spline", "spline-ar", "oscillator")
fits = {form: ctspm.fit(stock, ctspm.StateSpace(season_form=form)) for form in forms}
for form, fit in fits.items():
    print(f"{form}: {fit.verdict.headline}")
    print(fit.summary().loc[["MSY", "B/Bmsy", "F/Fmsy"]], end="\n\n")

print(ctspm.advise(fits["spline"]))
ctspm.plots.season(fits["spline"]).savefig("season.png")
