"""Residuals that are independent standard normals when the model is right."""

import numpy as np
import pandas as pd

from ctspm._core.series import Series
from ctspm._estimators.statespace.inference.posterior import Posterior
from ctspm._numerics.laplace import sampling
from ctspm._numerics.laplace.marginal import Request

_EARLIER_BY = {"catch": 1e-4, "effort": 1e-5}
"""Years, to put observations in order when they are complete at the same time."""
_BATCH = 8
"""How many fits to the first observations run side by side, over the nodes that the last needs."""


def _completion_times(kind: str, series: Series) -> np.ndarray:
    """The times that order observations. Any order is valid, and this one is spict's.

    An interval longer than both its neighbours counts as ending where they would.
    """
    if kind == "index":
        return series.middle
    padded = np.pad(series.interval, 1, mode="reflect" if len(series) > 1 else "edge")
    usual = np.minimum(series.interval, np.maximum(padded[:-2], padded[2:]))
    return series.time + usual - _EARLIER_BY[kind]


def one_step_ahead(posterior: Posterior) -> pd.DataFrame:
    """Each observation against its prediction from earlier ones. The first year has no residuals.

    The prediction is the normal that has the Laplace predictive density's height and slope at the
    observed value (Thygesen et al. 2017), as in spict.
    """
    from scipy.special import wrightomega

    problem, point, grid = posterior.problem, posterior.optimum.point, posterior.layout.grid
    summed = [part.series.name for part in posterior.layout.observed if part.kind != "index"]
    rows = [
        (seen, span.start + k, terms.series.name, terms.series.time[k])
        for terms, span in zip(problem.terms, problem.spans, strict=True)
        if terms.series is not None
        for k, seen in enumerate(_completion_times(terms.kind, terms.series))
    ]
    table = pd.DataFrame(rows, columns=["seen", "term", "series", "time"])
    # Nothing predicts F after a long closure. The first catch then has no residual, and it comes
    # before the other observations, which could not be predicted without it.
    table["predictable"] = table["time"] >= grid.time[grid.first] + 1 - grid.slack
    closures = posterior.layout.closures
    for reopening in grid.time[
        [0, *closures.reopenings] if closures.closed[0] else closures.reopenings
    ]:
        later = table[(table["seen"] > reopening) & table["series"].isin(summed)]
        table.loc[later["seen"].idxmin(), ["seen", "predictable"]] = reopening + 1e-6, False
    table = table.sort_values(["seen", "term"], ignore_index=True)
    order, full = table["term"].to_numpy(), problem.vector(point.position)
    scored = table["predictable"].to_numpy()
    priors = np.setdiff1d(np.arange(len(problem.points)), order)

    def values_and_slopes(counts: np.ndarray) -> list[tuple[float, float]]:
        """Of the fits to the first observations. Later nodes would integrate to one."""
        vectors = np.repeat(full[:, None], len(counts), axis=1)
        for column, count in enumerate(counts):
            vectors[problem.precisions[order[count:]], column] = 0
        nodes = 1 + problem.node_of_term[np.append(priors, order[: counts[-1]])].max(initial=0)
        requests = [Request(point.solution, point.solution.gauss_newton)] * len(counts)
        solutions = problem.marginal.solve_all(vectors, requests, nodes)
        return [
            (
                solution.value - _cost_of_unused(posterior, full, order[count:], nodes),
                solution.gradient[problem.offsets[order[count - 1]]],
            )
            for count, solution in zip(counts, solutions, strict=True)
        ]

    first = int(np.argmax(scored))
    counts = np.arange(first, len(order) + 1)
    batches = np.split(counts, range(_BATCH, len(counts), _BATCH))
    values, slopes = np.transpose([row for batch in batches for row in values_and_slopes(batch)])
    with np.errstate(all="ignore"):
        log_density_drop = np.diff(values) - np.log(full[problem.precisions[order[first:]]])
        size = np.sqrt(wrightomega(2 * (log_density_drop + np.log(np.abs(slopes[1:])))))
    table.loc[first:, "residual"] = -np.sign(slopes[1:]) * size
    names = [series.name for _, series in posterior.layout.stock.series()]
    table = table[scored].sort_values("series", key=lambda s: s.map(names.index), kind="stable")
    return table[["series", "time", "residual"]].reset_index(drop=True)


def _cost_of_unused(
    posterior: Posterior, vector: np.ndarray, unused: np.ndarray, count: int
) -> float:
    """What the unused robust observations add: a mixture's cost is not zero at zero precision."""
    problem, chain = posterior.problem, posterior.layout.dynamics
    if not chain.robust:
        return 0.0
    nodes = problem.node_of_term[unused]
    costs = chain.cost(0.0, problem.marginal.nodes.inputs(chain, vector), np)
    return float(costs[nodes[nodes < count]].sum())


def process(posterior: Posterior) -> pd.DataFrame:
    """The noise in log biomass and log F, summed by year, along one seeded draw of the states.

    The most probable states cannot be used, because their noise is too small and too smooth.
    """
    problem, point, grid = posterior.problem, posterior.optimum.point, posterior.layout.grid
    chain, nodes = posterior.layout.dynamics, problem.marginal.nodes
    vector, random = problem.vector(point.position), np.random.default_rng(0)
    path = sampling.draw(problem.marginal, vector, point.solution, 1, random)[0][..., 0]
    means, variances = chain.move(list(path.T), nodes.inputs(chain, vector), np)
    at = problem.point_of_node[:-1]
    in_data = (np.diff(problem.point_of_node) > 0) & (at >= grid.first) & (at < grid.final)
    layout, frames = posterior.layout, []
    # In a closure, whose last step is the jump, the noise in log F means nothing.
    fished = ~layout.closures.closed[at]
    for k, (name, used) in enumerate({"B": in_data, "F": in_data & fished}.items()):
        years, year = np.unique(np.floor(grid.time[at[used]] + grid.slack), return_inverse=True)
        noise = np.bincount(year, (path[1:, k] - means[k][:-1])[used])
        residual = noise / np.sqrt(np.bincount(year, variances[k][:-1][used]))
        frames.append(pd.DataFrame({"series": name, "time": years, "residual": residual}))
    return pd.concat(frames, ignore_index=True)
