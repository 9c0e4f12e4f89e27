"""The upload files of ICES's databases of standard graphs (SAG) and of catch scenarios (ASD)."""

import math
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

_FISH_DATA = {
    "Low_StockSize": "B/Bmsy_lower",
    "StockSize": "B/Bmsy",
    "High_StockSize": "B/Bmsy_upper",
    "Catches": "catch",
    "Landings": "landings",
    "Discards": "discards",
    "Low_FishingPressure": "F/Fmsy_lower",
    "FishingPressure": "F/Fmsy",
    "High_FishingPressure": "F/Fmsy_upper",
}


def _text(value: Any) -> str:
    """Numbers are written without an exponent, and what is missing is empty."""
    if isinstance(value, float):
        finite = math.isfinite(value)
        return np.format_float_positional(value, 8, fractional=False, trim="-") if finite else ""
    if isinstance(value, Decimal):
        return f"{value:f}"
    return "" if value is None else _NOT_IN_XML.sub("\ufffd", str(value))


def _add(parent: ElementTree.Element, entries: Mapping[str, Any]) -> None:
    for tag, value in entries.items():
        if text := _text(value):
            ElementTree.SubElement(parent, tag).text = text


def _document(
    schema: str,
    header: Mapping[str, Any],
    records: Mapping[str, Iterable[Mapping[str, Any]]],
    mark: str,
) -> str:
    attributes = {
        "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
        "xsi:noNamespaceSchemaLocation": schema,
    }
    root = ElementTree.Element("Assessment", attributes)
    _add(root, header)
    for tag, rows in records.items():
        for row in rows:
            _add(ElementTree.SubElement(root, tag), row)
    ElementTree.indent(root)
    # Character references survive R's readers whatever the encoding of the user's system.
    body = ElementTree.tostring(root, encoding="us-ascii").decode()
    comment = f"<!-- {mark} -->\n" if mark else ""
    return f'<?xml version="1.0" encoding="utf-8" standalone="no"?>\n{comment}{body}\n'


def sag_xml(header: Mapping[str, Any], summary: pd.DataFrame, mark: str) -> str:
    """The standard graphs' file, from the fields of its header and the summary by year."""
    years = [
        {"Year": year, **{tag: row[column] for tag, column in _FISH_DATA.items()}}
        for year, row in summary.to_dict("index").items()
    ]
    marked = {**header, "CustomLimitNotes1": mark}
    return _document("ICES_Standard_Graphs.xsd", marked, {"Fish_Data": years}, mark)


def scenario_xml(
    header: Mapping[str, Any],
    columns: Iterable[tuple[str, str, str]],
    rows: Iterable[tuple[str, str, str]],
    values: Iterable[Iterable[Any]],
    notes: Mapping[str, str],
    mark: str,
) -> str:
    """The catch scenarios' file.

    Args:
        header: The stock, year, purpose and contact, under the names of the format.
        columns: The label, year and unit of each column.
        rows: The purpose, basis and label of each scenario.
        values: The numbers of each scenario. A missing one is ``None``.
        notes: The footnotes, by their symbols.
        mark: A warning for the top of the file.
    """

    def numbered(tags: tuple[str, ...], entries: Iterable[tuple[str, ...]]) -> list[dict[str, Any]]:
        return [dict(zip(tags, (at, *x), strict=True)) for at, x in enumerate(entries, start=1)]

    records = {
        "Scenarios_Columns": numbered(("AK_ID", "AK_Label", "YearLabel", "Unit"), columns),
        "Scenarios_Rows": numbered(("AR_ID", "CS_Purpose", "CS_Basis", "CS_Label"), rows),
        "Scenarios_Values": [
            {"AR_ID": row, "AK_ID": column, "Value": value}
            for row, numbers in enumerate(values, start=1)
            for column, value in enumerate(numbers, start=1)
            if value is not None
        ],
        "Catch_Scenario_Notes_Notes": [{"Symbol": k, "Notes": x} for k, x in notes.items()],
    }
    return _document("CatchOptionsTable.xsd", header, records, mark)
