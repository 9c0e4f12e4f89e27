"""Whether the fast ways to compile, and the stored code, still work. Run it after each upgrade.

Each fit is timed as usual, and then in the slower way that takes over if the fast one is refused.
A ratio near 1 means that the fast way has stopped working, or that JAX has become fast without it.
"""

import os
import tempfile
import time
from unittest.mock import patch

import jax
import llvmlite

import ctspm
from ctspm._numerics import compiled, jax_internals
from ctspm._numerics.lanes import machine, program

MODELS = {
    "state-space, in lanes": (ctspm.StateSpace(), machine, "compile_text"),
    "aspic, 1,000 trials, with XLA's hint": (ctspm.Aspic(), jax_internals, "compile_with_hints"),
}
"""Each model, with the function that compiles it in the fast way."""
LEAST_RATIO = 1.5


def timed(model, repeats):
    """CPU seconds of the first fit with no code in memory, of the fastest later one, and MSY."""
    stock, seconds = ctspm.example(), []
    with patch.object(compiled, "_programs", {}), patch.object(program, "_programs", {}):
        for _ in range(1 + repeats):
            began = time.process_time()
            fit = ctspm.fit(stock, model)
            seconds.append(time.process_time() - began)
    return seconds[0], min(seconds[1:]), fit.estimate("MSY")


def main():
    print(f"JAX {jax.__version__}, llvmlite {llvmlite.__version__}; CPU seconds")
    print("| Fit | Warm | In the slower way | Ratio | First fit: compiling | From the cache |")
    print("|---|---|---|---|---|---|")
    faults = []
    for name, (model, *compiler) in MODELS.items():
        with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, CTSPM_CACHE=folder):
            compiling, fast, msy = timed(model, 3)
            loading = timed(model, 1)[0]
        with (
            patch.dict(os.environ, CTSPM_CACHE="off"),
            patch.object(*compiler, side_effect=RuntimeError),
        ):
            _, slow, slow_msy = timed(model, 2)
        ratio = slow / fast
        print(
            f"| {name} | {fast:.3f} | {slow:.2f} | {ratio:.1f} | {compiling:.1f} | {loading:.2f} |"
        )
        faults += [f"{name}: the fast way gains nothing."] * (ratio < LEAST_RATIO)
        faults += [f"{name}: the stored code is not used."] * (compiling / loading < LEAST_RATIO)
        faults += [f"{name}: MSY differs in the slower way."] * (abs(slow_msy / msy - 1) > 1e-6)
    raise SystemExit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
