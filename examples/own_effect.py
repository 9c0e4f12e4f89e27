"""Put a temperature covariate on a catchability, and recover it from simulated data."""

from dataclasses import dataclass

import numpy as np

import ctspm


@dataclass(frozen=True)
class Temperature(ctspm.Effect):
    """log q(t) = log q + slope * temperature anomaly(t)"""

    anomaly: ctspm.Series

    def parameters(self):
        return [ctspm.Parameter("slope", start=0.0, prior=ctspm.Normal(0, 1))]

    def log_catchability(self, values, time):
        return values["slope"] * np.interp(time, self.anomaly.time, self.anomaly.value)


years = np.arange(1990, 2025) + 0.5
anomaly = ctspm.Series("anomaly", years, np.random.default_rng(0).normal(0, 1, len(years)))
model = ctspm.StateSpace(effects=[Temperature(anomaly, series=["survey"])])

truth = {"K": 10_000, "r": 0.6, "slope": 0.3, "process_sd": 0.05, "index_sd": 0.1}
fishing = ctspm.Series("F/Fmsy", [1990, 2008, 2024], [0.3, 1.8, 0.5])
stock = ctspm.simulate(model, like=ctspm.example(), parameters=truth, fishing=fishing).stock

fit = ctspm.fit(stock, model)
print(fit.verdict.headline)
print(f"The true slope is {truth['slope']}. The estimate, with its 95% interval:")
print(fit.summary().loc[["slope"]])
