"""The `.lattice` kind of model."""

from functools import partial
from typing import Any

from studio.engine.kinds.lattice import painting, tables
from studio.engine.kinds.lattice.grammar import RULES, SETTINGS, LatticeGrammar
from studio.engine.kinds.lattice.lint import lint, repairs
from studio.engine.kinds.lattice.model import NAMES, LatticeModel
from studio.engine.model.base import Host
from studio.engine.model.kind import Kind, checked_by, help_card
from studio.engine.model.named_colors import NamedColors
from studio.engine.model.probe import Probe

_TEMPLATE = '''"""A new lattice

A random cell divides, and pushes a row of
cells aside to make room.
"""
up = 0.2  # [0, 0.5] Chance of going up, or down

Axiom: block(3, 3)
final size: 3000

production:
Cell:
    slide(N=up, S=up, others=(1 - 2 * up) / 6)
'''

_HELP = {
    "Language": {
        "Axiom: block(5, 5)": (
            "The starting cells. Shapes are joined with |, and where they overlap the later one "
            "wins."
        ),
        'types: dict(leaf="green")': "Names and colours of the cell types, numbered from 0.",
        "box: (200, 100)": (
            "The limits of growth. Each axis has a length that is centred on the origin, a (low, "
            "high) pair, or None for no limit."
        ),
        "dimensions: 3": (
            "Makes the lattice cubic, so that a site has 26 neighbours and z is up. By default it "
            "is square, with 8."
        ),
        "final size: 5000": "The number of cells at which the run ends.",
        "derivation length: 100": (
            "The number of steps. Without a time step, it only says into how many parts the "
            "growth is cut."
        ),
        "time step: 1": (
            "The model time of one step. It gives the model a clock, by which each cell makes one "
            "attempt in a unit of time, on average."
        ),
        "values: dict(energy=1.0)": (
            "Numbers that each cell carries, which a rule reads and sets as site.energy. A "
            "daughter starts with copies of her mother's."
        ),
        "painted: {(0, 1): 0}": (
            "Sites and their types, which are added to the axiom; None erases a site. Paint, in "
            "the toolbar, writes this line."
        ),
        "production:": "Starts the rules, which reach to the end of the file.",
        "Cell:": "The rule that a randomly picked cell runs. One run of it is called an attempt.",
        "Born:": "The rule that runs after a division, at the site that has just been filled.",
        "Always:": "The rule that runs after every attempt.",
    },
    "Embryos": {
        "block(width, height, depth=1, type=0, at=(0, 0))": "A block of cells, which is centred on the site at.",
        "tiles(shape, side, types=())": (
            "A shape cut into squares with that side. Each square gets a random one of the types."
        ),
        "cell(x=0, y=0, z=0, type=0)": "One cell.",
        "where(test, reach=30, type=0)": (
            "The sites within reach of the origin for which test(x, y) or test(x, y, z) is true."
        ),
    },
    "Growth": {
        "slide(N=0.3, others=0.1)": (
            "Divide, and push the row of cells beyond the daughter aside. The arguments are the "
            "chances of the directions N, NE, E and so on, and in 3D also U, D, UN and so on. "
            "Each direction that is not named has the chance others."
        ),
        "accrete(N=0.3, others=0.1)": (
            "Divide into a neighbouring site, if it is empty. Its direction is drawn as for slide."
        ),
        "wander(stick=1)": (
            "Let a particle diffuse in from afar. Where it touches the organism, it becomes a "
            "cell with the chance stick."
        ),
        "min_neighbours=3": (
            "An argument of slide and accrete: the site to be filled must have at least this many "
            "cells around it."
        ),
        "max_neighbours=1": (
            "An argument of slide and accrete: the site to be filled may have at most this many "
            "cells around it."
        ),
        "toward=(x, y)": (
            "An argument of slide, accrete, move and swap: it turns the directions so that N "
            "points this way."
        ),
        "near=vein, within=3": (
            "Arguments of slide and accrete: the site to be filled must be at most that many "
            "sites from a cell of that type."
        ),
        "halve=(mass, energy)": (
            "An argument of slide, accrete and divide: mother and daughter each get half of these "
            "values."
        ),
        "convert(type, x, y)": "Change the type of the cell at x, y or, without those, of this cell.",
        "stop()": "End the run.",
    },
    "Death and motion": {
        "die()": "Remove this cell.",
        "move(N=0.3, others=0.1)": (
            "Step to a neighbouring site, if it is empty. It takes the same arguments as slide."
        ),
        "swap(N=0.3, others=0.1)": "Trade places with whatever is at the neighbouring site.",
        "follow=food, sensitivity=1": (
            "Arguments of slide, accrete, move and swap: directions with more of the field are "
            "likelier. A negative sensitivity flees the field."
        ),
    },
    "Fields": {
        "fields: dict(food=Field(initial=1))": (
            "Substances that have a value at every site of the box, which a rule reads and sets "
            "as site.food."
        ),
        "Field(initial=0, diffusion=0, decay=0, edge=None, steady=False, limits=None)": (
            "A substance that diffuses and decays. initial is a number or a function of x, y. "
            "edge holds it at a value on all faces of the box or, as dict(xmin=1), on some. "
            "steady keeps it at its steady state, and limits fixes the ends of its colour scale."
        ),
        "Site:": "The rule for every site of the box, which gives the rates of the fields' reactions.",
        "solve du/dt = -u * v": "In the Site: rule, a term of a field's rate of change.",
        "gradient(field)": (
            "The slope of a field at this site, with the parts .x, .y and .z. It can be given as "
            "toward=gradient(food)."
        ),
        "field_at(field, x, y)": "A field's value at another site.",
    },
    "Cells of many sites": {
        "potts: Potts(volume=40)": "The cellular Potts model. Each connected part of the axiom is a cell.",
        "Potts(volume, temperature=10, adhesion=0, volume_stiffness=1, perimeter=None, ...)": (
            "The terms of the energy. It also takes perimeter_stiffness=1 and "
            "chemotaxis=dict(food=100). A target or stiffness may be a dict by type, and adhesion "
            "a dict by pairs of types."
        ),
        "medium": "The type of an empty site, as in adhesion={(dark, medium): 16}.",
        "divide(toward=(x, y))": (
            "Cut this cell in two, so that the daughter lies on that side. Without a direction, "
            "the cut goes across its longest axis."
        ),
        "contact(type)": "How much of this cell's perimeter touches that type, or the medium.",
    },
    "Questions": {
        "site": (
            "The site at which the rule runs. It has .x, .y, .z and .type, its distance .r from "
            "the origin, and each field and value. .rx, .ry and .rz give its place across the "
            "organism, from 0 to 1. In a Potts model it also has .volume, .perimeter, "
            ".target_volume and .target_perimeter."
        ),
        "organism": (
            "All the cells together. It has their number .cells, their limits .xmin, .xmax, "
            ".ymin, .ymax, .zmin and .zmax and, with a clock, .time."
        ),
        "type_at(x, y)": "The type of the cell at that site, or -1 if the site is empty.",
        "neighbours(x, y)": "The number of cells around the site x, y or, without those, around this site.",
        "distance(type, reach, x, y)": (
            "How many sites away the nearest cell of a type is, where a diagonal step counts as "
            "one. It is reach + 1 if none is within reach. Without x and y, it is measured from "
            "this site."
        ),
        "random()": "A random number from 0 up to 1.",
    },
    "Pictures": {
        'color_by = "clone"': "What colours the cells by default: type, age, clone, chequer or a value.",
        "draw_links = True": "Draws a line from each cell to its parent.",
        "draw_smooth = True": "In 3D, draws a smooth surface in place of cubes.",
        "cut_away = 0.5": "In 3D, cuts this share of the organism away along x.",
        'draw_field = "food"': 'The field that is drawn, or "none". By default it is the first.',
        "cell_opacity = 0.5": "The opacity of the cells, from 0 to 1. Lower it to see a field through them.",
        'length_unit = "µm"': "Names the width of one site, and puts a scale bar in the picture.",
    },
}


def _probe(host: Host) -> Probe[Any]:
    from studio.engine.kinds.lattice.probe import LatticeProbe

    return LatticeProbe(host)


KIND = Kind(
    name="lattice",
    title="Lattice",
    template=_TEMPLATE,
    keywords=(*SETTINGS, "production", *RULES),
    help=help_card(_HELP),
    compile=lambda source: partial(LatticeModel, LatticeGrammar(source)),
    probe=_probe,
    named_colors=NamedColors(
        r"types\s*:\s*",
        'types: dict(tissue="#569c60")\n',
        "Each is a type of cell.",
        takes_list=True,
    ),
    tables=("cells", "sites"),
    is_detail=tables.is_detail,
    check=checked_by(LatticeGrammar, lint),
    repairs=repairs,
    names=lambda: NAMES,
    brushes=painting.brushes,
    paint=painting.paint,
)
