"""A stand-in for the mechanisms, with which the debugger learns what a rule does."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

from studio.engine.kinds.lattice import mechanisms as m
from studio.engine.kinds.lattice import motion, potts_rules
from studio.engine.kinds.lattice.model import REFUSALS, LatticeModel
from studio.engine.kinds.lattice.translation import MODULES

_DIRECTION_NAMES = list(m.DIRECTIONS)


class LoggedMechanisms:
    """Stands in for all the `MODULES`, and keeps a log of what is done, refused or converted.

    Given `picked`, it only calls that before each attempt.
    """

    def __init__(
        self,
        model: LatticeModel,
        picked: Callable[[m.World, int], None] | None = None,
        every_way: bool = False,
    ) -> None:
        names = vars(self)
        for module in MODULES.values():
            names.update({k: v for k, v in vars(module).items() if not k.startswith("_")})
        self._model, self._every_way = model, every_way
        self._lines = model.grammar.translation.lines
        self.log: list[tuple[int, str]] = []
        self.line = 0
        if picked:
            for pick in (m.pick, m.pick_in_time, potts_rules.pick_cell):
                names[pick.__name__] = partial(_pick, pick, picked)
            return
        self.begin, self.wander, self.divide = self._begin, self._wander, self._divide
        for wrapper, functions in (
            (self._steer, (m.slide, m.accrete, motion.move, motion.swap)),
            (self._convert, (m.convert, potts_rules.convert_cell)),
            (self._die, (motion.die, potts_rules.remove_cell)),
        ):
            names.update({each.__name__: partial(wrapper, each) for each in functions})

    def _begin(self, world: m.World, mark: int) -> None:
        self.line, world.registers[m.RULE] = self._lines[mark], mark

    def _place(self, world: m.World, site: int) -> tuple[int, ...]:
        return m.place(world, site)[: self._model.state.dimensions]

    def _outcome(self, world: m.World, act: Callable[[m.World], None]) -> tuple[bool, str]:
        """Act, and return whether that is done, with what comes of it or why it is refused."""
        r = world.registers
        count, here = r[m.COUNT], r[m.HERE]
        r[m.REFUSED : m.RULE], r[m.HERE] = 0, -1
        act(world)
        if r[m.HERE] >= 0:
            return True, f"the cell goes to {self._place(world, int(r[m.HERE]))}"
        r[m.HERE] = here
        if r[m.COUNT] > count:
            return True, f"{self._place(world, int(world.sites[count]))} is filled"
        reasons = [text for k, text in REFUSALS.items() if r[m.REFUSED + k]]
        return False, f"the site is {reasons[0]}" if reasons else "no cell"

    def _note(self, action: str, done: bool, outcome: str) -> None:
        self.log.append((self.line, f"{action}: {'' if done else 'rejected, '}{outcome}"))

    def _steer(self, act: Any, world: m.World, site: int, way: int, limits: Any) -> None:
        if not self._every_way:
            outcome = self._outcome(world, lambda w: act(w, site, way, limits))
            return self._note(f"{act.__name__} {_DIRECTION_NAMES[way]}", *outcome)
        ways = defaultdict(list)
        for other in range(world.registers[m.WAYS]):
            copy = m.World(*(array.copy() for array in world))
            done, why = self._outcome(copy, partial(act, site=site, way=other, limits=limits))
            ways["there is room" if done else why].append(_DIRECTION_NAMES[other])
        self.log.append(
            (self.line, "; ".join(f"to {' '.join(w)} {why}" for why, w in ways.items()))
        )

    def _wander(self, world: m.World, stick: float) -> None:
        done, outcome = self._outcome(world, lambda w: m.wander(w, stick))
        self._note("wander", done, "the particle is lost" if outcome == "no cell" else outcome)

    def _divide(self, world: m.World, site: int, *toward: float) -> None:
        done, outcome = self._outcome(world, lambda w: potts_rules.divide(w, site, *toward))
        self._note("divide", done, "the cell is cut in two" if done else outcome)

    def _die(self, die: Any, world: m.World, site: int) -> None:
        die(world, site)
        self._note("die", True, "the cell is removed")

    def _convert(
        self, convert: Any, world: m.World, x: int, y: int, z: int, kind: float, mark: int
    ) -> None:
        convert(world, x, y, z, kind, mark)
        now, names = m.type_at(world, x, y, z), list(self._model.types)
        place = (x, y, z)[: self._model.state.dimensions]
        outcome = f"becomes {names[now]}" if now >= 0 else "is empty, so nothing converts"
        self.log.append((self._lines[mark], f"{place} {outcome}"))


def _pick(
    pick: Callable[[m.World], int], picked: Callable[[m.World, int], None], world: m.World
) -> int:
    site = pick(world)
    if site >= 0:
        picked(world, site)
    return site
