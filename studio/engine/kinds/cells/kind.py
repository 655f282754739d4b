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
        "Axiom: A> B x C<": (
            "The labels of the first cell's walls, clockwise. A wall with > is directed "
            "clockwise, one with < is directed against that, and one with neither is neutral."
        ),
        "vertices: [(0, 0), ...]": (
            "The corners of an axiom that has several cells. Each cell then has a line of the "
            "axiom, with the numbers of its corners between its walls, as in 0 A 1 B 2 C."
        ),
        "derivation length: 10": "The number of steps.",
        "production:": "Rules such as A> --> B [-C>] D. Each wall is rewritten once in a step.",
        "[+A]": (
            "A marker on the left of the wall; [-A] is one on its right. Two that match in a cell "
            "join into a new wall A. [+A>] points away from its wall, and [+A<] towards it."
        ),
        "[B:A]": "In a cellwork, a marker A in each adjoining wall that has an edge B.",
        "if": (
            "Gives a production a condition, as in A if left.c > right.c --> B. It can read the "
            "cells left and right, the wall's length, and step."
        ),
        "mirror: x": (
            "Adds a copy of each production in which capital and small letters, and left and "
            "right, have changed places. The labels that are listed stay as they are."
        ),
        "values: dict(c=0)": "Numbers that cells carry and daughters inherit.",
        "diffusion: dict(c=0.1)": (
            "Lets a value pass through the walls. In each step, a wall passes this number times "
            "its length times the difference between its cells."
        ),
    },
    "Tissues": {
        "tissue: hexagons(20, 20)": "The cells to start from, in place of an axiom.",
        "grid(columns, rows)": "A tissue of unit squares.",
        "hexagons(columns, rows)": "A tissue of hexagons of unit area.",
        "disc(cells)": "A round tissue of that many cells, whose mean area is 1.",
        "polygons(vertices, cells)": "A tissue from a list of points and, for each cell, the numbers of its corners.",
        "segmented(image, pixel=1)": "A tissue from a label image, in which 0 is background.",
        "read_table(path)": "The columns of a CSV file, as starting values.",
        "side values: dict(pin=0)": "Numbers that each cell has on each of its walls.",
        'amounts: "mass"': "Values that daughters share by area, in place of copying them.",
        'diluted: "c"': "Values that fall as a cell grows, so that the value times the area stays the same.",
        "continuous:": "Starts the equations and events, which stand under Cell: or Side:.",
        "Cell:": (
            "Its rules hold for each cell. They can read its values, area, perimeter, x, y, age "
            "and sides, the length exposed of its outer walls, and the time t."
        ),
        "Side:": (
            "Its rules hold for each side of a wall. They can read its values, length, cell, "
            "other (the cell beyond), opposite (that cell's side), distance, normal_x, normal_y "
            "and t."
        ),
        "solve dc/dt = laplacian(c)": "A differential equation for a value.",
        "set c = area": "Keeps a value equal to a formula at all times.",
        "when area > 2: divide()": "An event, which fires when its condition comes to hold.",
        "laplacian(c)": "The net inflow of c by diffusion, per area.",
        "divide(along=None, ratio=None)": (
            "Divides the cell and returns its two daughters. The new wall has the direction "
            "along, or else is the shortest through the centroid. The left daughter gets the "
            "share ratio of the area."
        ),
        "die()": "Removes the cell.",
        'integrator: "adaptive"': (
            'How the equations are solved. "adaptive" chooses its own small steps, while '
            '"crank-nicolson" and "euler" take one for each time step.'
        ),
        "target_area = 1": "In the vertex model, the area that a cell tries to keep.",
        "stiffness = 1": "In the vertex model, how strongly a cell keeps its target area.",
        "contractility = 0.04": "In the vertex model, how strongly a cell's perimeter pulls.",
        "swaps: False": "In the vertex model, keeps cells from changing neighbours when a wall shrinks away.",
        "removal: False": "In the vertex model, keeps a cell that has shrunk to almost nothing.",
    },
    "Shape": {
        'geometry: "dynamic"': (
            'How the corners are placed: by springs and pressure ("dynamic"), by the vertex model '
            '("vertex"), at the mean of their neighbours ("centroid"), or where they arise '
            '("fixed" and "subdivision").'
        ),
        'surface: "plane"': 'Whether the cells lie in a "plane" or cover a "sphere".',
        'method: "minimise"': (
            'How the resting shape is found: by minimising the energy, or with "euler" by small '
            "steps of the length dt."
        ),
        "time step: 2": (
            'The model time of one step. Under "dynamic", the walls move for this long and keep '
            "their velocities, without coming to rest."
        ),
        "contact: True": "Keeps the walls of the boundary from passing through each other.",
        "tension = 1": "How strongly walls pull: a number, a dict by label, or a function tension(label, t).",
        "rest_length = 0": "The length at which a wall does not pull. It is given in the same ways as tension.",
        "pressure = 1": "A cell's pressure times its area: a number, or pressure(cell, t).",
        "damping = 1": "The drag on moving vertices.",
        "dt = 0.025": 'The time of one small step of the method "euler".',
        "push = 0.3": 'In the geometry "centroid", how far the boundary moves outward in a step.',
    },
    "Functions": {
        "update(cell)": "If defined, called for each cell after each step, to set its values.",
        "color(cell)": "If defined, gives a cell's colour, or a name from the dict 'colors'.",
        "EndEach(cells)": "If defined, called after each step, with the list of cells.",
        "StartEach(cells)": "If defined, called before each step. A tissue also has Start and End.",
        'colors = {"cell": "#9ecc84"}': "Named colours for color(cell), which the Colours panel edits.",
        'color_by = "c"': "The value that colours the cells, until the View panel chooses another.",
        'bands_by = "pin"': "The side value that is drawn as bands along the walls, by default.",
        'arrows_by = "pin"': "The side value whose polarity is drawn as an arrow in each cell, by default.",
        "draw_rounded = True": "In a cellwork, draws each cell with rounded edges.",
        'length_unit = "µm"': "Names the unit of length, and puts a scale bar in the picture.",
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
