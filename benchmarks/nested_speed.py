"""The processor time and memory of a warm nested-laplace fit, beside the default fit.

Each stock has 35 years and two indices, and the step is the default. Run it twice, because the
first run on a computer also compiles.
"""

import resource
import time

import numpy as np

import ctspm
from benchmarks.stocks import simulate


def seconds(stock, method):
    begun = time.process_time()
    ctspm.fit(stock, method)
    return time.process_time() - begun


def main():
    methods = "state-space", "nested-laplace"
    times = np.array([[seconds(simulate(seed).stock, x) for x in methods] for seed in range(9)])[1:]
    default, nested = np.median(times, axis=0)
    ratios = times[:, 1] / times[:, 0]
    print(f"Median of 8 stocks: {default:.3f} s by default, and {nested:.2f} s by nested-laplace.")
    print(f"Ratio: median {np.median(ratios):.1f}, from {ratios.min():.1f} to {ratios.max():.1f}.")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB.")


if __name__ == "__main__":
    main()
