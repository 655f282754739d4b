"""Writes tables as CSV, in a form that spreadsheets read correctly."""

import codecs
import csv
import io
import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from studio.engine.core.atomic_files import replacing
from studio.engine.core.csv_file import FORMULA_STARTS


def csv_text(table: Mapping[str, Any], separator: str = ",") -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=separator)
    writer.writerow(map(_cell, table))
    writer.writerows(zip(*map(_cells, table.values()), strict=True))
    return buffer.getvalue()


def write_csv(table: Mapping[str, Any], path: str | PathLike[str]) -> None:
    """Write columns of equal length. The file appears whole or not at all; raises OSError."""
    text = csv_text(table)
    # Excel needs the mark to read anything beyond ASCII, and many scripts trip over it.
    mark = b"" if text.isascii() else codecs.BOM_UTF8
    with replacing(Path(path)) as draft:
        draft.write_bytes(mark + text.encode(errors="replace"))


def _cells(column: Any) -> list[Any]:
    if not isinstance(column, np.ndarray):
        return [_cell(value) for value in column]
    if column.dtype.kind in "iub":
        return column.tolist()
    if column.dtype.kind == "O":
        return [_cell(value) for value in column]
    values, places = np.unique(column, return_inverse=True)
    return np.array([_cell(value) for value in values], object)[places].tolist()


def _cell(value: Any) -> str:
    if isinstance(value, float | np.floating) and value != -math.inf:
        return "" if math.isnan(value) else str(value + 0).removesuffix(".0")
    if isinstance(value, int | np.integer):
        return str(value)
    text = "" if value is None else str(value)
    return f"'{text}" if text.lstrip(" ").startswith(FORMULA_STARTS) else text
