"""Whether XLA's hint and the stored code still work. Run it after each upgrade of JAX.

Each fit is timed as usual, and then with the plain jit that takes over if the hint is refused. A
ratio near 1 means that the hint has stopped working, or that JAX has become fast without it.
"""

import os
import tempfile
import time
from unittest.mock import patch

import jax

import ctspm
from ctspm._numerics import compiled, jax_internals

MODELS = {"state-space": ctspm.StateSpace(), "aspic, 1,000 trials": ctspm.Aspic()}
LEAST_RATIO = 1.5


def timed(model, repeats):
    """CPU seconds of the first fit with no code in memory, of the fastest later one, and MSY."""
    stock, seconds = ctspm.example(), []
    with patch.object(compiled, "_programs", {}):
        for _ in range(1 + repeats):
            began = time.process_time()
            fit = ctspm.fit(stock, model)
            seconds.append(time.process_time() - began)
    return seconds[0], min(seconds[1:]), fit.estimate("MSY")


def main():
    print(f"JAX {jax.__version__}; CPU seconds")
    print("| Fit | With the hint | Plain jit | Ratio | First fit: compiling | From the cache |")
    print("|---|---|---|---|---|---|")
    faults = []
    for name, model in MODELS.items():
        with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, CTSPM_CACHE=folder):
            compiling, hinted, msy = timed(model, 3)
            loading = timed(model, 1)[0]
        with (
            patch.dict(os.environ, CTSPM_CACHE="off"),
            patch.object(jax_internals, "compile_with_hints", side_effect=RuntimeError),
        ):
            _, plain, plain_msy = timed(model, 2)
        ratio = plain / hinted
        print(
            f"| {name} | {hinted:.2f} | {plain:.2f} | {ratio:.1f} | {compiling:.1f} "
            f"| {loading:.2f} |"
        )
        faults += [f"{name}: the hint gains nothing."] * (ratio < LEAST_RATIO)
        faults += [f"{name}: the stored code is not used."] * (compiling / loading < LEAST_RATIO)
        faults += [f"{name}: MSY differs under plain jit."] * (abs(plain_msy / msy - 1) > 1e-6)
    raise SystemExit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
