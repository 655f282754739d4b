"""Statistics, sweeps and fits, for every kind of model. No display is needed."""

from studio.analysis.csv_reader import read_csv
from studio.analysis.errors import AnalysisError
from studio.analysis.expressions import where
from studio.analysis.fitting import fit
from studio.analysis.sampling import Span
from studio.analysis.statistics import compare, principal_components, regression
from studio.analysis.summaries import over_time
from studio.analysis.sweeps import sweep
from studio.analysis.targets import Series, Silhouette
from studio.export.csv_files import write_csv

__all__ = [
    "AnalysisError",
    "Series",
    "Silhouette",
    "Span",
    "compare",
    "fit",
    "over_time",
    "principal_components",
    "read_csv",
    "regression",
    "sweep",
    "where",
    "write_csv",
]
