"""The `.mapl` kind of model."""

from functools import partial
from typing import Any

from studio.engine.kinds.cells.grammar import EXPRESSIONS, CellGrammar
from studio.engine.kinds.cells.lint import lint, repairs
from studio.engine.kinds.cells.model import CellModel
from studio.engine.kinds.cells.start import NAMES
from studio.engine.model.base import Host
from studio.engine.model.kind import Kind, checked_by, help_card
from studio.engine.model.named_colors import NamedColors
from studio.engine.model.probe import Probe

_TEMPLATE = '''"""A new cell layer

Each wall is rewritten, and a cell divides
where two of its markers match.
"""
tension = 1.0  # [0.2, 5] Pull of the walls
pressure = 1.0  # [0.2, 5] Push of the cells

Axiom: A B A B
derivation length: 6

production:
A --> B [-A] x [+A] B
B --> A
'''

_HELP = {
    "Language": {
        "Axiom: A> B x C<": "The walls of the first cell, clockwise. > runs with the walk, < against it.",
        "vertices: [(0, 0), ...]": "Points for an axiom of several cells, one to a line: 0 A 1 B 2 C.",
        "derivation length: 10": "The number of steps.",
        "production:": "Rules such as A> --> B [-C>] D. Each wall is rewritten once in a step.",
        "[+A]": "A marker on the left; [-A] is on the right. [+A>] points away, [+A<] to the wall.",
        "[B:A]": "In a cellwork, a marker A in each adjoining wall that has an edge B.",
        "if": "A if left.c > right.c --> B tests the cells on each side, length or step.",
        "mirror: x": "Add each production with case and sides swapped, leaving these labels alone.",
        "values: dict(c=0)": "Numbers that cells carry and daughters inherit.",
        "diffusion: dict(c=0.1)": "The permeability of walls to each value, in one step.",
    },
    "Tissues": {
        "tissue: hexagons(20, 20)": "The cells to start from, in place of an axiom.",
        "grid(columns, rows)": "A tissue of unit squares.",
        "hexagons(columns, rows)": "A tissue of hexagons of unit area.",
        "disc(cells)": "A round tissue of so many cells.",
        "polygons(vertices, cells)": "A tissue from points, and lists of their numbers.",
        "segmented(image, pixel=1)": "A tissue from a label image, in which 0 is background.",
        "read_table(path)": "The columns of a CSV file, as starting values.",
        "side values: dict(pin=0)": "Numbers that each cell has on each of its walls.",
        'amounts: "mass"': "Values that daughters share by area, in place of copying them.",
        'diluted: "c"': "Values that fall as a cell grows.",
        "continuous:": "Equations and events, under Cell: and Side:.",
        "solve dc/dt = laplacian(c)": "A differential equation for a value.",
        "set c = area": "A value, given explicitly.",
        "when area > 2: divide()": "An event, which fires when its condition comes to hold.",
        "laplacian(c)": "The net inflow of c by diffusion, per area.",
        "divide(along=None, ratio=None)": "Divides the cell, by default by the shortest wall.",
        "die()": "Removes the cell.",
        'integrator: "adaptive"': 'Or "crank-nicolson", or "euler".',
        "target_area = 1": "In the vertex model, the area that a cell resists leaving.",
        "stiffness = 1": "In the vertex model, how strongly a cell keeps its target area.",
        "contractility = 0.04": "In the vertex model, how strongly a cell's perimeter pulls.",
        "swaps: False": "In the vertex model, cells keep their neighbours.",
        "removal: False": "In the vertex model, cells that vanish stay.",
    },
    "Shape": {
        'geometry: "dynamic"': 'Or "vertex", "fixed", "subdivision" or "centroid".',
        'surface: "plane"': 'Or "sphere".',
        'method: "minimise"': 'Or "euler", the method of the paper, with its step dt.',
        "time step: 2": "Divide after this much motion, keeping velocities, without waiting for rest.",
        "contact: True": "Keep boundary walls from passing through each other.",
        "tension = 1": "The stiffness of walls: a number, a dict by label, or tension(label, t).",
        "rest_length = 0": "The length of a wall that does not pull; given like tension.",
        "pressure = 1": "A cell's pressure times its area: a number, or pressure(cell, t).",
        "damping = 1": "The drag on moving vertices.",
        "dt = 0.025": 'The time of one small step of the method "euler".',
        "push = 0.3": 'In the geometry "centroid", how far the boundary moves outward in a step.',
    },
    "Functions": {
        "update(cell)": "If defined, called for each cell after each step, to set its values.",
        "color(cell)": "If defined, gives a cell's colour, or a name from the dict 'colors'.",
        "EndEach(cells)": "If defined, called after each step.",
        "StartEach(cells)": "If defined, called before each step. A tissue also has Start and End.",
        'colors = {"cell": "#9ecc84"}': "Named colours for color(cell), which the Colours panel edits.",
        'color_by = "c"': "The value by which cells are coloured at first.",
        'bands_by = "pin"': "The side value that is drawn as bands along the walls at first.",
        'arrows_by = "pin"': "The side value whose polarity is drawn as arrows at first.",
        "draw_rounded = True": "In a cellwork, draw each cell as a smooth pebble.",
        'length_unit = "µm"': "Puts a scale bar in the picture.",
        "record(name=1)": "Adds a number to the summary.",
    },
}


def _probe(host: Host) -> Probe[Any]:
    from studio.engine.kinds.cells.probe import CellProbe

    return CellProbe(host)


KIND = Kind(
    name="mapl",
    title="Cell layer",
    tables=("cells", "walls", "sides"),
    template=_TEMPLATE,
    keywords=("Axiom", "mirror", "production", "continuous", "solve", "set", "when", *EXPRESSIONS),
    names=lambda: NAMES,
    help=help_card(_HELP),
    compile=lambda source: partial(CellModel, CellGrammar(source)),
    probe=_probe,
    named_colors=NamedColors(
        r"colors\s*=\s*",
        'colors = {"cell": "#9ecc84"}\n\ndef color(cell):\n    return "cell"\n\n',
        "The model's color(cell) returns one of these names.",
    ),
    check=checked_by(CellGrammar, lint),
    repairs=repairs,
)
