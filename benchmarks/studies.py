"""The flags of the simulation studies, and the workers that run their cases."""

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
    parser.add_argument("--workers", type=int, help="processes; by default one per core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--save", metavar="FILE.csv", help="keep the result of every fit")
    return parser


def _one_core():
    """Set up a worker as a batch does, with one thread and no asynchronous calls in JAX."""
    import jax

    os.environ["CTSPM_THREADS"] = "1"
    jax.config.update("jax_cpu_enable_async_dispatch", False)


@contextmanager
def _executor(arguments):
    if arguments.scheduler:
        from distributed import Client

        with Client(arguments.scheduler) as client:
            yield client.get_executor(pure=False)
    else:
        with ProcessPoolExecutor(arguments.workers, get_context("spawn"), _one_core) as pool:
            yield pool


def study(arguments, function, cases):
    """Call the function on each case, and join its rows into one table. Rows have the same keys."""
    rows = []
    with _executor(arguments) as pool:
        for new_rows in tqdm(
            pool.map(function, cases), total=len(cases), disable=None, leave=False
        ):
            rows += new_rows
            if arguments.save:
                table = pd.DataFrame(new_rows)
                first = len(rows) == len(new_rows)
                table.to_csv(arguments.save, index=False, header=first, mode="w" if first else "a")
    return pd.DataFrame(rows)
