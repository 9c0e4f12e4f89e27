"""From a stock to a weighted sample of the parameters, its checks, and the draws of the fit."""

import numpy as np

from ctspm._bayes.result import BayesianFit
from ctspm._core.stock import Stock
from ctspm._core.verdict import Check
from ctspm._estimators.statespace.nested.density import Density
from ctspm._estimators.statespace.nested.model import NestedLaplace
from ctspm._estimators.statespace.sampled import fitting
from ctspm._numerics.sampling import adaptive
from ctspm._numerics.sampling.weights import LARGEST_SHAPE, systematic
from ctspm._util.errors import InputError
from ctspm._util.threads import one_blas_thread

_LEAST_SIZE = 400
_MOST_FAILED = 0.1


@one_blas_thread()
@np.errstate(all="ignore")
def estimate(stock: Stock, model: NestedLaplace) -> BayesianFit:
    peak = fitting.find_peak(stock, model)
    random, for_states = np.random.default_rng(model.seed).spawn(2)
    density, wanted = Density(peak, for_states), max(_LEAST_SIZE, model.draws * 2 // 5)
    most = model.max_proposals or 20 * wanted
    if (sample := adaptive.sample(density, *density.start(), wanted, most, random)) is None:
        raise InputError(fitting.NO_START)
    points, weights = sample.weighted
    # In the order of the first parameter, resampling adds little error of its own.
    order = np.argsort(points[:, 0], kind="stable")
    rows = random.permutation(order[systematic(model.draws * weights[order], random)])
    positions, paths = density.positions(points[rows]), np.array([density.paths[k] for k in rows])
    return fitting.conclude(stock, model, peak, positions, paths, checks=_checks(sample))


def _checks(sample: adaptive.Sample) -> list[Check]:
    def check(name: str, passed: bool, detail: str, cure: str, essential: bool = True) -> Check:
        return Check(name, passed, detail + cure * (not passed), essential, "convergence")

    more = (
        " Raise max_proposals under [model], give narrower priors, or fix a parameter that the "
        "data say little about."
    )
    size, count = sample.weighted.size, len(sample.weighted.weights)
    return [
        check(
            "effective sample size",
            size >= _LEAST_SIZE,
            f"The {count} weighted proposals are worth {int(size)} independent draws "
            f"(at least {_LEAST_SIZE} are needed).",
            more,
        ),
        check(
            "Pareto k",
            sample.pareto_k <= LARGEST_SHAPE,
            f"The largest weights have a Pareto k of {sample.pareto_k:.2f} "
            f"(the limit is {LARGEST_SHAPE}).",
            more,
        ),
        check(
            "proposals",
            sample.failed <= _MOST_FAILED,
            f"The most probable states were not found for {sample.failed:.1%} of the proposals, "
            f"which get no weight (the limit is {_MOST_FAILED:.0%}).",
            " The intervals may be too narrow. Try a shorter step, or compare with mcmc.",
            essential=False,
        ),
    ]
