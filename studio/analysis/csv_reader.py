"""Reads a CSV file into a table."""

from os import PathLike
from pathlib import Path

from studio.analysis.errors import AnalysisError
from studio.engine.core.csv_file import CsvFile
from studio.engine.core.table import Table


def read_csv(path: str | PathLike[str], decimal: str | None = None) -> Table:
    """Read columns of numbers, with NaN for gaps, or of text. `decimal` settles a doubt such as 1,234."""
    file = CsvFile(Path(path), decimal, AnalysisError)
    return {
        name: file.numbers(name) if file.is_numeric(name) else file.texts(name)
        for name in file.names
    }
