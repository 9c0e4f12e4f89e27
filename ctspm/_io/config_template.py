"""The text of a new config file: how the data were read, and the usual settings as comments.

Only the files and the user's own flags are settings. What the reader decided stays a comment,
because a setting would settle a doubt that nobody has looked at.
"""

import math
import re
import textwrap
from collections.abc import Mapping
from typing import Any

from ctspm._io.tables.reading import Reading


def _escaped(text: str) -> str:
    """Text in which line breaks and other invisible characters are written as TOML escapes."""
    return "".join(
        letter
        if letter.isprintable()
        else f"\\u{ord(letter):04x}"
        if ord(letter) < 0x10000
        else f"\\U{ord(letter):08x}"
        for letter in text
    )


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_setting(*pair) for pair in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str):
        return '"' + _escaped(value.replace("\\", "\\\\").replace('"', '\\"')) + '"'
    return str(value).lower()


def _setting(name: str, value: Any) -> str:
    return f"{_key(name)} = {_value(value)}"


def _prose(text: str, indent: str = "") -> list[str]:
    lines = textwrap.wrap(_escaped(text), 96, subsequent_indent=indent, break_on_hyphens=False)
    return [f"## {line}" for line in lines]


def _columns(reading: Reading) -> list[str]:
    lines, table = [], None
    for column in reading.columns:
        if column["table"] != table:
            lines += _prose(f"The columns of {(table := column['table'])}:")
        role = column["role"].removesuffix(f": {column['reason']}")
        doubt = ", IN DOUBT" if column["confidence"] == "low" else ""
        lines += _prose(f"- {column['column']}: {role}{doubt} ({column['reason']})", "  ")
    lines += _prose("The series, under the names that settings use:")
    for kind, series in reading.series:
        span = f"{len(series)} values, from {series.time[0]:.7g} to {series.time[-1]:.7g}"
        lines += _prose(f"- {series.name}: {kind}, {span}", "  ")
    return lines


def _doubts(reading: Reading) -> list[str]:
    lines = []
    for doubt, choices in reading.remarks.choices.items():
        lines += ["", *_prose(f"DOUBT: {doubt} The reading check fails until you choose.")]
        for purpose, answer in choices.items():
            lines += [*_prose(f"To {purpose}:"), *(f"# {_setting(*x)}" for x in answer.items())]
    return lines


def _usual_data(reading: Reading, settings: Mapping[str, Any]) -> list[str]:
    """The usual settings of ``[data]`` that are not set, with values that suit these data."""
    catch, indices = reading.of_kind("catch")[0], reading.of_kind("index")
    first, last = math.floor(catch.time[0]), math.floor(catch.time[-1])
    start = min(math.floor(series.time[0]) for _, series in reading.series)
    end = max(math.floor(series.time[-1]) for _, series in reading.series)
    yearly = {x.name: "6/12" for x in indices if reading.columns and (x.time % 1 == 0.5).all()}
    has_errors = any((series.se > 0).any() for _, series in reading.series)
    usual = {
        "name": (reading.name, "The name of the stock, for titles."),
        "unit": (reading.unit or "t", "The unit of catch, for labels."),
        "timing": (yearly, 'When in the year each index was taken: "9/12" is 1 October.'),
        "years": ([start, end], 'The years to use. By series: { all = "2001-", NAME = "2005-" }'),
        "factors": (
            {catch.name: {f"{first}-{min(first + 4, last)}": 2}},
            "Less weight for uncertain years: the factor multiplies their standard deviation.",
        ),
        "se": (has_errors and "none", "Leave out the standard errors, which weight the values."),
    }
    return [
        line
        for name, (value, purpose) in usual.items()
        if value and name not in settings
        for line in (*_prose(purpose), f"# {_setting(name, value)}")
    ]


_ANALYSES = """
[model]
## The production curve: "schaefer", "fox", "estimate" or a value of n.
# shape = "schaefer"

[priors]
## Lognormal: the median, and the sd of the log. These values only show the form.
# r = [0.4, 0.5]
# initial_depletion = [0.8, 0.3]

[diagnostics]
# peels = 5

[advice]
## The start and the end of the year to advise for, and the catch expected until it starts.
# interval = [{start}, {end}]
# interim_catch = {catch:.6g}

[sensitivity]
## Each run changes one thing.
# priors = {{ r = [[0.2, 0.5], [0.6, 0.5]] }}
# data.shorter = {{ years = "{later}-" }}

## With this table, ctspm assess also writes the files of the ICES hand-in.
# [ices]
# stock_code = "your.stock.code"
# contact = "assessor@example.org"
# previous_advice = {catch:.6g}
# previous_tac = {catch:.6g}
"""


def template(reading: Reading, settings: Mapping[str, Any], command: str) -> str:
    """The config file for data that were read with ``settings``. ``command`` would use it."""
    catch = reading.of_kind("catch")[0]
    remarks = dict.fromkeys([*reading.remarks.warnings, *reading.remarks.notes])
    start = math.ceil(catch.end[-1] - 0.01) + 1
    last_year = catch.value[catch.time >= min(catch.end[-1] - 1.01, catch.time[-1])].sum()
    later = math.floor(catch.time[len(catch) // 5])
    lines = [
        *_prose("Lines with ## explain. To use a setting, remove the # before it. Then run:"),
        f"##   {_escaped(command)}",
        "",
        *_columns(reading),
        *(_prose("What was assumed:") if remarks else []),
        *(line for remark in remarks for line in _prose(f"- {remark}", "  ")),
        "",
        "[data]",
        *(_setting(name, value) for name, value in settings.items()),
        *_doubts(reading),
        "",
        *_usual_data(reading, settings),
        _ANALYSES.format(start=start, end=start + 1, catch=last_year, later=later),
    ]
    return "\n".join(lines)
