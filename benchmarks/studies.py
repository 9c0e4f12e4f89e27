"""What the simulation studies share: their flags, and the workers that run their cases."""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context

import pandas as pd
from tqdm import tqdm


def study_arguments(description):
    """The flags that every study has."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--workers", type=int, help="processes; by default one a core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--save", metavar="FILE.csv", help="keep the result of every fit")
    return parser


def _one_core():
    """As a batch's own workers run: no threads, and no hand-over of each compiled call to one."""
    import jax

    os.environ["CTSPM_THREADS"] = "1"
    jax.config.update("jax_cpu_enable_async_dispatch", False)


@contextmanager
def _executor(given):
    if given.scheduler:
        from distributed import Client

        with Client(given.scheduler) as client:
            yield client.get_executor(pure=False)
    else:
        with ProcessPoolExecutor(given.workers, get_context("spawn"), _one_core) as pool:
            yield pool


def study(given, function, cases):
    """The rows that a function gives for each case, as one table. All have the same keys."""
    rows = []
    with _executor(given) as pool:
        for found in tqdm(pool.map(function, cases), total=len(cases), disable=None, leave=False):
            rows += found
            if given.save:
                table = pd.DataFrame(found)
                first = len(rows) == len(found)
                table.to_csv(given.save, index=False, header=first, mode="w" if first else "a")
    return pd.DataFrame(rows)
