"""Random stocks, written in random mixes of the forms that assessors use, read back equal."""

import csv
import io
import random

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ctspm
from ctspm import Series, Stock
from ctspm._io.spreadsheets import write_csv

NAMES = ["survey", "IBTS_Q1", "Campaña", "JPN_LL", "lpue", "acoustic"]


def random_stock(pick):
    parts = pick.choice([1, 1, 4])
    time = pick.randint(1950, 2005) + np.arange(pick.randint(8, 20) * parts) / parts

    def values(scale, digits):
        drawn = [scale * pick.lognormvariate(0, 0.4) for _ in time]
        return np.round(drawn, digits) + 0.0

    catch = values(10 ** pick.uniform(2, 6), 1)
    fleets = []
    if pick.random() < 0.3:
        other = values(catch.mean() * 0.4, 1)
        fleets = [Series("catch_trawl", time, catch), Series("catch_line", time, other)]
        catch = np.round(catch + other, 1)
    indices = []
    for name in pick.sample(NAMES, pick.randint(1, 3)):
        kept = np.array([at < 3 or pick.random() < 0.8 for at in range(len(time))])
        se = values(0.2, 2)[kept] if pick.random() < 0.4 else None
        moments = time[kept] + (0.5 if parts == 1 else 0)
        indices.append(Series(name, moments, values(10 ** pick.uniform(0, 4), 2)[kept], se=se))
    return Stock(Series("catch", time, catch), indices, fleets=fleets)


def columns_of(stock, pick):
    """Each column's values by the start of the period."""
    heading = pick.choice(["catch", "Landings", "YIELD", "Captura", "obsC", "C_t", "Total_Catch"])
    found = {one.name: dict(zip(one.time, one.value, strict=True)) for one in stock.fleets}
    if not found or pick.random() < 0.5:
        found["total_catch" if found else heading] = dict(
            zip(stock.catch.time, stock.catch.value, strict=True)
        )
    tables = [found]
    for one in stock.indices:
        starts = one.time - (0.5 if stock.catch.interval[0] == 1 else 0)
        tables.append({one.name: dict(zip(starts, one.value, strict=True))})
        if (one.se > 0).any():
            tables[-1][f"{one.name}_se"] = dict(zip(starts, one.se, strict=True))
    return tables


def time_cells(stock, pick):
    name = pick.choice(["year", "Yr", "Año", "Année", "TIME"])
    if stock.catch.interval[0] == 1:
        forms = [int, lambda t: f"{t:.0f}/{(t + 1) % 100:02.0f}", lambda t: f"{t:.0f}-01-01"]
    elif pick.random() < 0.4:
        return [name, pick.choice(["quarter", "Season"])], lambda t: [int(t), int(t % 1 * 4) + 1]
    else:
        forms = [
            lambda t: f"{int(t)}Q{t % 1 * 4 + 1:.0f}",
            lambda t: f"{int(t)}-{t % 1 * 12 + 1:02.0f}-01",
        ]
    form = pick.choice(forms)
    return [name], lambda t: [form(t)]


def rows_of(stock, columns, pick):
    names, stamp = time_cells(stock, pick)
    times = pick.sample(list(stock.catch.time), len(stock.catch))
    times = times if pick.random() < 0.3 else sorted(times)
    body = [[*stamp(t), *(values.get(t) for values in columns.values())] for t in times]
    return [*names, *columns], body


def decorated(head, body, pick, spaces=False):
    width = len(head)
    if pick.random() < 0.2:
        head, body = ["", *head], [[at, *row] for at, row in enumerate(body, 1)]
    elif pick.random() < 0.3:
        sums = [sum(x for x in cells if isinstance(x, float)) for cells in zip(*body, strict=True)]
        body = [*body, ["Total", *(round(float(x), 2) for x in sums[1:])]]
    if not spaces and pick.random() < 0.3:
        body = [[""] * (len(head) - width + 1) + ["(t)"] * (width - 1), *body]
    if pick.random() < 0.3:
        body.insert(pick.randrange(len(body)), [])
    above = pick.choice([[], [["Hake in area 7, by year"], []], [["Updated", 2024], ["# draft"]]])
    below = pick.choice([[], [[], ["Source: the working group, 2024"]]])
    return [*above, head, *body, *below]


def write_text(path, head, body, pick):
    delimiter, comma = pick.choice(",;\t "), pick.random() < 0.4
    group = pick.choice(["", "", "." if comma else ",", "\u00a0"])
    missing = pick.choice(["NA", "-", "-999", "" if delimiter != " " else "NA"])
    pad = " " if delimiter != " " and pick.random() < 0.2 else ""

    def shown(cell):
        if not isinstance(cell, float):
            return missing if cell is None else str(cell)
        text = f"{cell:,}".replace(",", "_").replace(".", "," if comma else ".")
        return text.replace("_", group) + pad

    buffer = io.StringIO()
    writer = csv.writer(
        buffer, delimiter=delimiter, lineterminator=pick.choice(["\n", "\r\n", "\r"])
    )
    writer.writerows([map(shown, row) for row in decorated(head, body, pick, delimiter == " ")])
    encoding = pick.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    path.write_bytes(buffer.getvalue().encode(encoding))
    return path


def write_book(path, tables, pick):
    book = openpyxl.Workbook()
    book.active.append(["Notes on these data"])
    for at, (head, body) in enumerate(tables):
        sheet = book.create_sheet(f"Table {at}")
        for row in decorated(head, body, pick):
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("seed", range(300))
def test_any_mix_of_forms_reads_back(tmp_path, seed):
    pick = random.Random(seed)
    stock = random_stock(pick)
    parts = columns_of(stock, pick)
    if pick.random() < 0.6:
        parts = [{name: values for part in parts for name, values in part.items()}]
    tables = [rows_of(stock, part, pick) for part in parts]
    form = pick.choice(["text", "text", "text", "book", "frame"])
    if form == "text":
        sources = [write_text(tmp_path / f"{at}.csv", *x, pick) for at, x in enumerate(tables)]
    elif form == "book":
        sources = write_book(tmp_path / "stock.xlsx", tables, pick)
    else:
        sources = [pd.DataFrame(body, columns=head) for head, body in tables]
    found = ctspm.read(sources)
    assert (found.indices, found.fleets) == (stock.indices, stock.fleets)
    np.testing.assert_array_equal(found.catch.time, stock.catch.time)
    np.testing.assert_array_equal(found.catch.interval, stock.catch.interval)
    np.testing.assert_allclose(found.catch.value, stock.catch.value, rtol=1e-14)


@pytest.mark.parametrize("seed", range(30))
def test_a_stocks_own_table_reads_back(tmp_path, seed):
    pick = random.Random(seed)
    base = random_stock(pick)
    time = base.catch.time
    names = pick.sample(["=1+1", "NA", "se", "total", "2001", "catch 2", "a,b", 'x"y', "year"], 3)
    odd = [
        Series(names[0], np.unique(np.floor(time)), np.unique(np.floor(time)), se=4.0, factor=2.0),
        Series(names[1], time + 1 / 3, np.full(len(time), 999.0), interval=0.1),
    ]
    effort = Series(names[2], time[::2], np.arange(len(time[::2])), base.catch.interval[::2])
    stock = Stock(base.catch, [*base.indices, *odd], [effort], base.fleets)
    write_csv(stock.table(), tmp_path / "data.csv")
    assert ctspm.read(stock.table()) == stock
    assert ctspm.read(tmp_path / "data.csv") == stock
