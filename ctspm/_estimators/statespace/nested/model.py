"""The settings of the nested-laplace method."""

from dataclasses import dataclass

from ctspm._bayes.settings import Bayesian
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.sampled.model import DEFINITIONS
from ctspm._util.errors import InputError, whole
from ctspm._util.frozen import settle


@dataclass(frozen=True, kw_only=True, repr=False)
class NestedLaplace(StateSpace, Bayesian):
    """The state-space model, with realistic priors and with its parameters integrated out.

    The states are integrated out by the Laplace approximation, always in its Gauss-Newton form, and
    the parameters by adaptive importance sampling. It takes every setting of `StateSpace`. Three of
    them have other defaults here.

    Args:
        prior_set: The default is ``"realistic"``.
        persistent_noise: The default is ``True``.
        reference_points: The default is ``"deterministic"``. The stochastic formulas do not hold
            for persistent noise, nor for the draws that have a shape n below 1.
        draws: The number of draws to keep. Sampling continues until the effective sample size is
            40% of this, and at least 400.
        max_proposals: Sampling stops after about this many evaluations of the likelihood. The
            default is 20 times the effective sample size that is wanted.
        seed: The same seed repeats a run, on any number of cores.

    Example:
        ```python
        model = ctspm.NestedLaplace(priors={"n": "gadiformes"}, draws=2000)
        # ctspm.fit(stock, model) then samples the posterior.
        ```
    """

    method = "nested-laplace"

    fishing_label = StateSpace.fishing_label
    definitions = DEFINITIONS

    prior_set: str = "realistic"
    persistent_noise: bool = True
    reference_points: str = "deterministic"
    draws: int = 1000
    max_proposals: int | None = None

    def __post_init__(self) -> None:
        StateSpace.__post_init__(self)
        Bayesian.__post_init__(self)
        settle(self, draws=whole("draws", self.draws, least=400, most=20_000))
        if self.max_proposals is not None:
            most = whole("max_proposals", self.max_proposals, least=100, most=1_000_000)
            settle(self, max_proposals=most)
        if not self.use_priors:
            raise InputError(
                "the nested-laplace method needs its priors, because without them there is no "
                "posterior. For plain maximum likelihood, use the state-space method."
            )
