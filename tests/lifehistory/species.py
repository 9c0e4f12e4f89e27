"""The life histories of the source papers."""

import math

from ctspm import Beta, Discrete, Gamma, LifeHistory, Normal, Selectivity


def sandbar(**survival):
    return LifeHistory(
        max_age=100,
        maturity_age=Discrete(values=[13, 14, 15, 16, 17]),
        fecundity=Normal(mean=2.1, sd=0.63),
        female_share=1,
        **survival,
    )


def blue_shark(**more):
    l_inf = 49.8 + (283.2 - 49.8) / (1 - math.exp(-0.129 * 25.5))
    t0 = 0.5 + math.log(1 - 49.8 / l_inf) / 0.129
    growth = {"l_inf": l_inf, "growth_rate": 0.129, "t0": t0, "weight_a": 5.39e-3, "weight_b": 3.1}
    return LifeHistory(max_age=26, maturity_age=5, fecundity=38, **growth, **more)


KOB = LifeHistory(
    max_age=20,
    mortality=Gamma(mean=0.18, cv=0.25),
    steepness=Beta(mean=0.8, cv=0.1),
    l_inf=1372,
    growth_rate=0.115,
    t0=-0.815,
    weight_a=6e-6,
    weight_b=3.07,
    maturity_age=3,
)


def logistic(l50, scale):
    return Selectivity(l50=l50, l95=l50 + scale * math.log(19))


KOB_FLEETS = {"early": logistic(400, 5), "late": logistic(500, 5), "trawl": logistic(334, 11)}
SIMULATED_FLEETS = {"before": logistic(300, 15), "after": logistic(500, 25)}
