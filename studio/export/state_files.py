"""Writes the state as text: an L-system's string, or any model's table."""

from pathlib import Path

from studio.engine.core.atomic_files import replacing
from studio.engine.simulation import Simulation
from studio.export.csv_files import write_csv
from studio.export.errors import ExportError
from studio.export.options import Options


def write_string(simulation: Simulation, path: Path, options: Options) -> None:
    """Write the string as after `Axiom:`, with spaces, so that no two names run together."""
    text = simulation.timeline.model.state_text()
    if text is None:
        raise ExportError("only an L-system has a string; export this model's table as .csv")
    with replacing(path) as draft:
        draft.write_text(text + "\n", "utf-8", "backslashreplace")


def write_mtg(simulation: Simulation, path: Path, options: Options) -> None:
    """Write the string as a multiscale tree graph, as OpenAlea and AMAPmod read it."""
    if not hasattr(state := simulation.state, "mtg_text"):
        raise ExportError("only an L-system has a string; export this model's table as .csv")
    try:
        text = state.mtg_text()
    except ValueError as error:
        raise ExportError(f"the string makes no MTG: {error}") from None
    with replacing(path) as draft:
        draft.write_text(text, "utf-8")


def write_table(simulation: Simulation, path: Path, options: Options) -> None:
    try:
        table = simulation.table(options.table)
    except ValueError as error:
        raise ExportError(str(error)) from None
    write_csv(table, path)
