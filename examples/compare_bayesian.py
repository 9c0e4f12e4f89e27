"""One stock, fitted by maximum likelihood and by MCMC, then by JABBA's model.

The first two share a model and priors, so they differ by inference alone. The third differs from
the second by its model. The coarse step and short chains keep this quick: for an assessment, leave
out step, draws and warmup.
"""

import ctspm

stock = ctspm.example()
settings = {"shape": "schaefer", "priors": {"r": (0.5, 0.4), "K": (12_000, 0.5)}}

comparison = ctspm.compare(
    {
        "state-space": ctspm.fit(stock, ctspm.StateSpace(step=0.5, **settings)),
        "mcmc": ctspm.fit(stock, ctspm.Mcmc(step=0.5, draws=200, warmup=50, **settings)),
        "jabba": ctspm.fit(stock, ctspm.Jabba(draws=400, **settings)),
    }
)
print(comparison)
comparison.plot().savefig("compare_bayesian.png")
