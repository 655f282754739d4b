"""The workspaces: for each kind of work, the panels that it needs and where they are at first."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Workspace:
    """A first arrangement of the panels. Those that it does not list are hidden."""

    name: str
    purpose: str
    panels: Mapping[str, tuple[str, ...]]  # by side; the first of each is in front
    spare_side: str  # where another panel appears if its usual side is not in use
    columns: int  # of the editor
    right_width: int
    bottom_height: int
    wide_bottom: bool = False  # whether the bottom panels run under the editor too


_EDITING = ("Parameters", "Colours", "Curves", "View")
WORKSPACES = {
    workspace.name: workspace
    for workspace in (
        Workspace(
            "Explore",
            "Watch a model grow, and move its sliders",
            {"left": ("About",), "right": _EDITING},
            spare_side="bottom",
            columns=36,
            right_width=320,
            bottom_height=240,
        ),
        Workspace(
            "Write",
            "Edit the model's text",
            {"left": ("Model",), "bottom": (*_EDITING, "Output", "Help")},
            spare_side="bottom",
            columns=82,
            right_width=300,
            bottom_height=235,
        ),
        Workspace(
            "Debug",
            "Follow a step match by match, and see what made each part",
            {"left": ("Model",), "right": ("Inspect", "Output"), "bottom": ("Debug",)},
            spare_side="right",
            columns=66,
            right_width=300,
            bottom_height=215,
            wide_bottom=True,
        ),
        Workspace(
            "Analyse",
            "Measure, plot and sweep",
            {"left": ("Model",), "right": ("Sweep", "Parameters"), "bottom": ("Data", "Plots")},
            spare_side="bottom",
            columns=56,
            right_width=410,
            bottom_height=270,
            wide_bottom=True,
        ),
    )
}
# A panel that needs more room than other workspaces can spare takes the user to its own.
HOMES = {"Model": "Write", "Debug": "Debug", "Data": "Analyse", "Sweep": "Analyse"}
