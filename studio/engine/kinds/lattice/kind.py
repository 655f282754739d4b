"""The `.lattice` kind of model."""

from functools import partial
from typing import Any

from studio.engine.kinds.lattice import painting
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
        "derivation length: 100": "The number of steps. It does not change the result.",
        "painted: {(0, 1): 0}": "Cells added to the axiom, as the brush writes them. None erases.",
        "Cell:": "The rule for a randomly picked cell: one attempt at growth.",
        "Born:": "Runs at each newly filled site.",
        "Always:": "Runs after every attempt.",
    },
    "Embryos": {
        "block(width, height, depth=1, type=0, at=(0, 0))": "A centred block of cells.",
        "cell(x=0, y=0, z=0, type=0)": "One cell.",
        "where(test, reach=30, type=0)": "The sites that pass test(x, y) or test(x, y, z).",
    },
    "Growth": {
        "slide(N=0.3, others=0.1)": "Divide, pushing a row aside. Directions are N, NE, E... and U, D, UN...",
        "accrete(N=0.3, others=0.1)": "Divide into the neighbouring site, if it is empty.",
        "wander(stick=1)": "Let a particle diffuse in from afar, and stick where it lands.",
        "min_neighbours=3": "Of slide and accrete: the fewest cells around the site to be filled.",
        "max_neighbours=1": "Of slide and accrete: the most cells around the site to be filled.",
        "toward=(x, y)": "Of slide and accrete: turns the directions so that N points this way.",
        "near=vein, within=3": "Of slide and accrete: fill only sites that close to that type.",
        "convert(type, x, y)": "Change the type of a cell; of this one without x and y.",
        "stop()": "End the growth.",
    },
    "Questions": {
        "site": "site.x, .y, .z, .type; .r from the origin; .rx, .ry, .rz from 0 to 1 across the organism.",
        "organism": "organism.cells, .xmin, .xmax, .ymin, .ymax, .zmin, .zmax.",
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
    check=checked_by(LatticeGrammar, lint),
    repairs=repairs,
    names=lambda: NAMES,
    brushes=painting.brushes,
    paint=painting.paint,
)
