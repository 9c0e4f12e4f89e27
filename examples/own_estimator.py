"""A method of your own: Schaefer's model for one index, fitted by weighting random draws."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import ctspm


@dataclass(frozen=True, kw_only=True)
class Weighted(ctspm.Model):
    method = "weighted"
    definitions = "B is biomass at the start of a year, and F is the year's catch over B."
    draws: int = 50_000


def grow(biomass, r, k, catch):
    return np.maximum(biomass + r * biomass * (1 - biomass / k) - catch, 1e-6 * k)


def limits(draws):
    return tuple(np.quantile(draws, [0.5, 0.025, 0.975], axis=-1))


@ctspm.register
class WeightedEstimator(ctspm.Estimator):
    model = Weighted

    def fit(self, stock, model):
        catch, index, random = stock.catch.value, stock.indices[0], np.random.default_rng(0)
        r, k = random.lognormal(np.log([0.4, 6 * catch.max()]), 0.5, (model.draws, 2)).T
        path = [k]
        for taken in catch:
            path.append(grow(path[-1], r, k, taken))
        path, time = np.array(path), stock.catch.time[0] + np.arange(len(catch) + 1)
        seen = path[np.searchsorted(time, index.time, "right") - 1]
        errors = np.log(index.value[:, None] / seen)
        weights = errors.var(axis=0) ** (-len(index) / 2)  # the likelihood, at the best q and sd
        kept = random.choice(model.draws, 1000, p=weights / weights.sum())
        r, k, biomass, q = r[kept], k[kept], path[:, kept], np.exp(errors.mean(axis=0))[kept]
        fishing = catch[:, None] / biomass[:-1]
        fishing = np.vstack([fishing, fishing[-1]])  # final status has the last year's F
        paths = {"B": biomass, "F": fishing, "B/Bmsy": 2 * biomass / k, "F/Fmsy": 2 * fishing / r}
        draws = {"K": k, "r": r, "n": 2 + 0 * r, "MSY": r * k / 4, "Bmsy": k / 2, "Fmsy": r / 2}
        draws |= {f"catchability[{index.name}]": q} | {x: paths[x][-1] for x in paths}
        size = weights.sum() ** 2 / (weights**2).sum()
        return ctspm.Fit.from_estimates(
            stock,
            model,
            summary={name: limits(values) for name, values in draws.items()},
            time=time,
            trajectory={name: limits(values) for name, values in paths.items()},
            fitted={index.name: limits(q * seen[:, kept])},
            checks=[ctspm.Check("sample", size > 50, f"{size:.0f} effective.", essential=True)],
            priors={"r": ctspm.LogNormal(0.4, 0.5), "K": ctspm.LogNormal(6 * catch.max(), 0.5)},
            state=draws,
        )

    def draws(self, fit, names, count, seed):  # ctspm.CanDraw: Kobe probabilities
        return pd.DataFrame({name: fit.state[name][:count] for name in names})

    def forecast(self, fit, period):  # ctspm.CanForecast: advice and risks
        def step(biomass, fishing, year):
            catch = fishing * biomass
            return grow(biomass, fit.state["r"], fit.state["K"], catch), catch

        now = (fit.state[name] for name in ("B", "F", "Bmsy", "Fmsy"))
        return ctspm.StockDraws(step, *now, most_fishing=0.95).until(period, fit.final_time)


if __name__ == "__main__":
    stock = ctspm.example()
    ctspm.fit(stock, Weighted()).save("weighted.ctspm", overwrite=True)
    fit = ctspm.load("weighted.ctspm")
    print(ctspm.compare({"mine": fit, "state-space": ctspm.fit(stock)}))
    print(ctspm.assess(fit, "weighted-assessment", overwrite=True))
