"""``ctspm check``."""

import argparse

from ctspm._cli import data, output

EXAMPLE = "ctspm check hake.csv"


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser)


def run(given: argparse.Namespace) -> int:
    import pandas as pd

    stock = data.load(given)[0].stock
    series = [
        {
            "name": one.name,
            "kind": kind,
            "count": len(one),
            "sum": one.value.sum(),
            "first": one.time[0],
            "last": one.time[-1],
        }
        for kind, one in stock._series()
    ]
    sections = [(stock.name, pd.DataFrame(series)), ("Notes", list(stock.notes))]
    output.show(sections, {"series": series, "notes": stock.notes}, given.json)
    return 0
