"""The settings of the state-space model when its posterior is sampled."""

from dataclasses import dataclass

from ctspm._bayes.settings import Nuts
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.sampled.model import DEFINITIONS


@dataclass(frozen=True, kw_only=True, repr=False)
class Mcmc(StateSpace, Nuts):
    """The state-space model under the same priors, with its parameters sampled by MCMC.

    It takes every setting of `StateSpace`. The states are integrated out by the Laplace
    approximation, always in its Gauss-Newton form, and then drawn given each draw's parameters.

    Args:
        chains: The number of Markov chains.
        draws: The draws to keep from each chain. The default is 300, and up to four times that if
            the chains mix slowly.
        warmup: Iterations of each chain that tune the sampler: 120 by default.
        target_acceptance: A higher value takes shorter steps, which diverge less.
        seed: The same seed repeats a run.

    Example:
        ```python
        model = ctspm.Mcmc(priors={"K": (12_000, 0.5), "r": (0.4, 0.5)}, chains=2)
        # ctspm.fit(stock, model) then samples the posterior.
        ```
    """

    method = "mcmc"

    fishing_label = "Fishing mortality"
    definitions = DEFINITIONS

    def __post_init__(self) -> None:
        StateSpace.__post_init__(self)
        Nuts.__post_init__(self)
