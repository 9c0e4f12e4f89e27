"""One stock, fitted by maximum likelihood and by MCMC, then by JABBA's model.

The first two fits have the same model and priors, and differ only in the method of inference. The
third is Bayesian like the second, but has another model. A coarse time step and short chains keep
this example quick. For a real assessment, leave out step, draws and warmup.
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
