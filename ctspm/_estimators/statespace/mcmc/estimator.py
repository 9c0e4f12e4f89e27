"""The mcmc method."""

from ctspm._bayes.result import BayesianFit
from ctspm._core.stock import Stock
from ctspm._estimators.statespace.mcmc.model import Mcmc
from ctspm._estimators.statespace.sampled import fitting, states
from ctspm._estimators.statespace.sampled.estimator import SampledEstimator


class McmcEstimator(SampledEstimator):
    model = Mcmc

    def fit(self, stock: Stock, model: Mcmc) -> BayesianFit:
        from ctspm._estimators.statespace.mcmc.target import target  # these import JAX
        from ctspm._numerics.sampling import sampler

        sampler.require(model.method)
        peak = fitting.find_peak(stock, model)
        with target(peak.problem, peak.point, peak.root) as density:
            run = sampler.sample(density, model)
        positions = run.positions.reshape(-1, len(peak.root))
        paths = states.draw_paths(peak.problem, positions, peak.states, model.seed)
        return fitting.conclude(stock, model, peak, positions, paths, statistics=run.statistics)
