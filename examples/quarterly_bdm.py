"""Fit bdm's model in quarterly steps to a simulated tuna stock, and run a sensitivity grid."""

import numpy as np

import ctspm

K, R = 4000.0, 0.6
random = np.random.default_rng(1)
time = 2002 + np.arange(4 * 22) / 4
harvest = np.interp(time, [2002, 2014, 2024], [0.05, 0.5, 0.25]) * np.tile(
    [0.3, 0.2, 0.15, 0.35], 22
)
biomass = [K]
for share in harvest[:-1]:
    expected = biomass[-1] * (1 + R / 4 * (1 - biomass[-1] / K) - share)
    biomass.append(expected * random.lognormal(0, 0.05))
indices = {name: biomass * random.lognormal(0, 0.2, len(time)) / K for name in ("seine", "line")}
stock = ctspm.Stock.from_arrays(
    time, harvest * biomass, indices, timing=0, name="Simulated tuna", unit="1000 t"
)

# The time step is a quarter, like the catches. Priors and results are still per year.
model = ctspm.Bdm(bmsy_over_k=0.4, priors={"r": (0.57, 0.2)}, draws=500)
fit = ctspm.fit(stock, model)
print(fit)
future = fit.project([0.8, 1.0, 1.2], relative_to="msy", years=3)
print(future[["policy", "start", "B/Bmsy", "green"]].round(2))
fit.plot().savefig("quarterly_bdm.png")

grid = model.grid(stock, bmsy_over_k=[0.4, 0.5], r=[0.6])
print(grid[["converged", "B/K", "B/Bmsy", "F/Fmsy"]].round(2))
