"""Time ASPIC's bootstrap against a loop of SciPy least-squares fits to the same resampled data.

python -m benchmarks.aspic [FILE.inp] [--trials 1000]
"""

import argparse
import math
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

import ctspm
from ctspm._estimators.aspic.bootstrap import refitted, resampled
from ctspm._estimators.aspic.limits import limits
from ctspm._estimators.aspic.problem import Problem
from ctspm._estimators.aspic.search import search
from ctspm._util.threads import cores

ROOT = Path(__file__).parent.parent
BIGEYE = ROOT.parent / "shared" / "reference" / "aspic" / "bigeye" / "input.inp"
COMPARED = ("MSY", "K", "B/Bmsy", "F/Fmsy")


def logistic_path(depletion, msy, k, catches, max_f):
    """Return mean biomass by year, the last biomass and F, and each catch's log shortfall."""
    r, biomass, means, shortfalls = 4 * msy / k, depletion * k, [], []
    for catch in catches:
        fishing = min(catch / biomass, max_f)
        for _ in range(50):
            net = r - fishing
            grown = math.expm1(net)
            crowding = r / k * biomass * grown / net
            mean = math.log1p(crowding) * k / r
            slope = mean - fishing * biomass * ((grown + 1) * net - grown) / net**2 / (1 + crowding)
            updated = min(fishing + (catch - fishing * mean) / slope, max_f) if slope > 0 else max_f
            if abs(updated - fishing) <= 1e-10 * fishing:
                break
            fishing = max(updated, fishing / 4)
        biomass = max(biomass * (grown + 1) / (1 + crowding), 1e-12 * k)
        means.append(mean)
        shortfalls.append(math.log(catch / (fishing * mean)) if fishing == max_f else 0.0)
    return np.array(means), biomass, fishing, shortfalls


def scipy_refits(best, observations):
    """Refit each trial with SciPy. The model is logistic, conditioned on catch, with one series."""
    problem, start = best.problem, best.end.position
    model, free, observed_years = problem.model, problem.free, problem.data.abundances[0].column
    catches, rows = problem.data.catch.tolist(), []

    def run(estimated):
        position = start.copy()
        position[free] = estimated
        depletion, msy, k, _, q = np.exp(position).tolist()
        return depletion, msy, k, q, *logistic_path(depletion, msy, k, catches, model.max_f)

    def errors(estimated, observed):
        depletion, _, _, q, means, _, _, shortfalls = run(estimated)
        penalty = math.sqrt(model.penalty) * max(math.log(depletion), 0)
        return np.append(
            observed - np.log(q * means[observed_years]), [penalty, math.hypot(*shortfalls)]
        )

    for observed in observations:
        bounds = problem.low[free], problem.high[free]
        solution = least_squares(errors, start[free], bounds=bounds, args=(observed,))
        _, msy, k, _, _, biomass, fishing, _ = run(solution.x)
        rows.append([msy, k, 2 * biomass / k, fishing * k / 2 / msy])
    return np.array(rows)


def timed(work, repeats=1):
    """Return the result of the work, and its median wall and CPU time in seconds."""
    seconds = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        result = work()
        seconds.append((time.perf_counter() - wall, time.process_time() - cpu))
    return result, np.median(seconds, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="logistic, YLD, SSE, one CC series")
    parser.add_argument("--trials", type=int, default=1000)
    arguments = parser.parse_args()
    path = arguments.file or BIGEYE
    if not arguments.file and not path.exists():
        print("The bigeye case is absent, so the simulated example is used.")
        path = ROOT / "examples" / "aspic.inp"
    stock, model = ctspm.read_aspic(path)
    plain = (model.shape, model.conditioning, model.objective) == ("schaefer", "catch", "sse")
    if not plain or list(model.series_types.values()) != ["CC"] or "Fmsy" in model.bounds:
        parser.error("the SciPy loop takes a version 5 file: LOGISTIC YLD SSE, one CC series.")
    best = search(Problem(stock, model))
    targets = resampled(best, arguments.trials, np.random.default_rng(model.seed))
    ends, ours = timed(lambda: refitted(best, targets), 5)
    _, whole = timed(lambda: ctspm.fit(stock, replace(model, trials=arguments.trials)), 5)
    scipy_results, theirs = timed(lambda: scipy_refits(best, targets["observed"]))
    print(f"{stock.name}: {arguments.trials} refits, warm, with {cores()} threads")
    for label, (wall, cpu) in (("SciPy loop", theirs), ("ctspm", ours), ("whole fit", whole)):
        ratios = f"{theirs[0] / wall:.0f} times faster ({theirs[1] / cpu:.0f} in CPU time)"
        print(f"{label:<11}{wall:8.3f} s wall{cpu:8.3f} s CPU  {ratios * (label != 'SciPy loop')}")
    values, estimates = best.problem.values(ends), best.problem.values(best.end)
    for name, others in zip(COMPARED, scipy_results.T, strict=True):
        a, b = (limits(np.append(estimates[name], trials))[1:] for trials in (values[name], others))
        print(
            f"{name:<7} 95% limits {a[0]:.6g} to {a[1]:.6g}; SciPy {b[0]:.6g} to {b[1]:.6g}; "
            f"relative difference {abs(a / b - 1).max():.1e}"
        )
    print(f"{np.sum(~ends.converged)} trials did not converge.")


if __name__ == "__main__":
    main()
