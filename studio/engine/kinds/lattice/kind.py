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
        "Axiom: block(5, 5)": "The starting cells. Join shapes with |; the later one wins.",
        'types: dict(leaf="green")': "Names and colours of the cell types, numbered from 0.",
        "box: (200, 100)": "Sides centred on the origin, or a (low, high) pair for any axis.",
        "dimensions: 3": "A cubic lattice with 26 neighbours. z is up.",
        "final size: 5000": "The number of cells at the last step.",
        "derivation length: 100": "The number of steps. Without a clock it does not change the result.",
        "time step: 1": "A clock: each cell makes one attempt in a unit of time, on average.",
        "values: dict(energy=1.0)": "Numbers that each cell carries, as site.energy. A daughter has copies.",
        "painted: {(0, 1): 0}": "Cells added to the axiom, as the brush writes them. None erases.",
        "production:": "Starts the rules, which end with the file.",
        "Cell:": "The rule for a randomly picked cell: one attempt at growth.",
        "Born:": "Runs at each newly filled site.",
        "Always:": "Runs after every attempt.",
    },
    "Embryos": {
        "block(width, height, depth=1, type=0, at=(0, 0))": "A centred block of cells.",
        "tiles(shape, side, types=())": "A shape cut into squares, each of a random one of the types.",
        "cell(x=0, y=0, z=0, type=0)": "One cell.",
        "where(test, reach=30, type=0)": "The sites that pass test(x, y) or test(x, y, z).",
    },
    "Growth": {
        "slide(N=0.3, others=0.1)": "Divide, pushing a row aside. Directions are N, NE, E... and U, D, UN...",
        "accrete(N=0.3, others=0.1)": "Divide into the neighbouring site, if it is empty.",
        "wander(stick=1)": "Let a particle diffuse in from afar, and stick where it lands.",
        "min_neighbours=3": "Of slide and accrete: the fewest cells around the site to be filled.",
        "max_neighbours=1": "Of slide and accrete: the most cells around the site to be filled.",
        "toward=(x, y)": "Of slide, accrete, move and swap: turns the directions so that N points this way.",
        "near=vein, within=3": "Of slide and accrete: fill only sites that close to that type.",
        "halve=(mass, energy)": "Of slide, accrete and divide: the values that mother and daughter share.",
        "convert(type, x, y)": "Change the type of a cell; of this one without x and y.",
        "stop()": "End the growth.",
    },
    "Death and motion": {
        "die()": "Remove this cell.",
        "move(N=0.3, others=0.1)": "Step to the neighbouring site, if it is empty. Arguments as for slide.",
        "swap(N=0.3, others=0.1)": "Trade places with whatever is at the neighbouring site.",
        "follow=food, sensitivity=1": "Of slide, accrete, move and swap: prefer sites with more of a field.",
    },
    "Fields": {
        "fields: dict(food=Field(initial=1))": "Substances at every site of the box, as site.food.",
        "Field(initial=0, diffusion=0, decay=0, edge=None, steady=False, limits=None)": (
            "initial may be a function of x, y. edge holds the box's faces, or some: dict(xmin=1). "
            "steady keeps it at its steady state, and limits fixes its colour scale."
        ),
        "Site:": "The rule for every site of the box, which gives the rates of the fields' reactions.",
        "solve du/dt = -u * v": "In the Site: rule, a term of a field's rate of change.",
        "gradient(field)": "The slope of a field here, with .x, .y and .z. It may follow toward=.",
        "field_at(field, x, y)": "A field's value at another site.",
    },
    "Cells of many sites": {
        "potts: Potts(volume=40)": "The cellular Potts model. Each connected part of the axiom is a cell.",
        "Potts(volume, temperature=10, adhesion=0, volume_stiffness=1, perimeter=None, ...)": (
            "Also perimeter_stiffness=1 and chemotaxis=dict(food=100). A number may be a dict by "
            "type, and adhesion one by pairs of types."
        ),
        "medium": "The type of an empty site, as in adhesion={(dark, medium): 16}.",
        "divide(toward=(x, y))": "Cut this cell in two: across that direction, or else across its length.",
        "contact(type)": "How much of this cell's perimeter touches that type, or the medium.",
    },
    "Questions": {
        "site": "site.x, .y, .z, .type; .r from the origin; .rx, .ry, .rz from 0 to 1 across the organism. "
        "Also each field and value, and with potts: .volume, .perimeter, .target_volume, .target_perimeter.",
        "organism": "organism.cells, .xmin, .xmax, .ymin, .ymax, .zmin, .zmax; with a clock, .time.",
        "type_at(x, y)": "The type there, or -1 if the site is empty.",
        "neighbours(x, y)": "The cells around a site; around this one without x and y.",
        "distance(type, reach, x, y)": "Square shells to the nearest cell of a type, or reach + 1.",
        "random()": "A number from 0 up to 1.",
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
