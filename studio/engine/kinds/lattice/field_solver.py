"""Takes a lattice's fields on in time, with their reactions, and holds the steady ones at rest."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from studio.engine.core.errors import ModelError
from studio.engine.core.scene import Floats
from studio.engine.kinds.lattice import field_kernels
from studio.engine.kinds.lattice import mechanisms as m
from studio.engine.kinds.lattice.diffusion import Diffusion
from studio.engine.kinds.lattice.fields import Field
from studio.engine.kinds.lattice.state import BoxLayout

React = Callable[[m.World, Floats], None]  # writes the rates of the `Site:` rule into an array

_TOLERANCE = 1e-3  # of the first-order error in one step, as a share of the field's largest value
_FLOOR = 1e-3  # a field smaller than this share of the largest so far is judged as if that large
_SHORTEST, _SHORT = 1e-10, 1e-4  # steps, as shares of the time to be covered, or of one unit
_MOST_JUMPS = 10  # of the shortest steps that may pass in spite of their error, in one call
_MANY_SHORT = 1000  # short steps in one call; rates that only jump need fewer
_STEADY_TOLERANCE = 1e-5
_NEWTON_STEPS = 200


class FieldSolver:
    """The equations of a model's fields. Their values are in the `World`."""

    _timeless = ("_scratch",)

    def __init__(
        self,
        fields: Mapping[str, Field],
        layout: BoxLayout,
        equations: Mapping[str, int],
        react: React,
        line: int,
        warn: Callable[[str, int], None],
    ) -> None:
        """`equations` has the line of each field that reacts, and `line` is that of `fields:`."""
        self._names, self._layout, self._react, self._warn = list(fields), layout, react, warn
        self._lines = [equations.get(name, line) for name in fields]
        self._linear = [
            Diffusion(layout, float(f.diffusion), float(f.decay), f.edges(layout.dimensions))
            for f in fields.values()
        ]
        self._steady = [k for k, field in enumerate(fields.values()) if field.steady]
        self._solved = [k for k, name in enumerate(fields) if name in equations]
        self._reacting = [k for k in self._solved if k not in self._steady]
        self._passive = [k for k in range(len(fields)) if k not in self._steady + self._solved]
        self._scratch = np.zeros((3, len(fields), layout.total if equations else 0))
        self._span = math.inf  # the length of the reactions' next step
        self._peak = 0.0
        self._worst = 0  # the field that had the largest error in the last step

    def advance(self, world: m.World, start: float, end: float, longest: float = math.inf) -> None:
        """Take the fields from one time to another. No step of the reactions exceeds `longest`."""
        now, jumps, short = start, 0, 0
        while now < end:
            self._span = min(self._span, longest)
            # Where a rate jumps in a field that is still 0, no step has a small relative error.
            is_jump = self._span < max(_SHORTEST * min(end - start, 1), 100 * math.ulp(now))
            if (jumps := jumps + is_jump) > _MOST_JUMPS:
                raise self._fault(self._worst, f"grows without bound near time {now:.6g}")
            later = self._try_reactions(world, now, end, is_jump) if self._reacting else end
            if later > now:
                if not self._reacting:
                    for k in self._passive:
                        self._linear[k].advance(world.fields[k], later - now)
                world.reals[m.NOW] = now = later
                self.settle(world)
            short += self._span < _SHORT * min(end - start, 1)
            if short > _MANY_SHORT:
                slow = f"{self._names[self._worst]} reacts very fast, which makes the run slow"
                self._warn(f"{slow}; steady=True may suit it", self._lines[self._worst])

    def continue_from(self, other: "FieldSolver") -> None:
        """Take over the step control, so that a branch with no change gives the same numbers."""
        self._span, self._peak = other.step_control

    @property
    def step_control(self) -> tuple[float, float]:
        return self._span, self._peak

    def _fault(self, field: int, problem: str) -> ModelError:
        return ModelError(f"{self._names[field]} {problem}", self._lines[field])

    def _rates(self, world: m.World, rates: Floats) -> Floats:
        if self._solved:
            self._react(world, rates)
        return rates

    def _check(self, rates: Floats, field: int) -> None:
        if not np.isfinite(rates[field]).all():
            site = self._layout.point(int(np.argmin(np.isfinite(rates[field]))))
            raise self._fault(field, f"has a rate that is not a finite number at {site}")

    def _try_reactions(self, world: m.World, now: float, end: float, is_jump: bool) -> float:
        """Try one step, and return the time reached. A step over a jump may have any finite error.

        It is Heun's method, with the first rates fed into the diffusion as a source, so that a
        balance of the two is kept exactly. The correction estimates the error.
        """
        fields, (saved, before, after) = world.fields, self._scratch
        steps = max(math.ceil((end - now) / self._span), 1)
        later = end if steps == 1 else now + (end - now) / steps
        span = (end - now) / steps
        saved[:], world.reals[m.NOW] = fields, now
        self._rates(world, before)
        with np.errstate(all="ignore"):
            for k in self._passive:
                self._linear[k].advance(fields[k], span)
            for k in self._reacting:
                self._linear[k].advance(fields[k], span, before[k])
            world.reals[m.NOW] = later
            self._rates(world, after)
            sizes = [_size(self._layout.inside(fields[k])) for k in self._reacting]
            floor = _FLOOR * max(self._peak, *sizes) + 1e-12
            errors = [
                field_kernels.correct(fields[k], before[k], after[k], span / 2) / max(size, floor)
                for k, size in zip(self._reacting, sizes, strict=True)
            ]
        errors = [each / _TOLERANCE if each < math.inf else math.inf for each in errors]
        error = max(errors)
        self._worst = self._reacting[errors.index(error)]
        self._span = span * min(max(0.9 / math.sqrt(error + 1e-12), 0.1), 3)
        if is_jump and error < math.inf:
            self._span, error = 100 * span, 0
        if error <= 1:
            self._peak = max(self._peak, *sizes)
            return later
        for k in self._reacting:
            self._check(before, k)
        fields[:] = saved
        return now

    def settle(self, world: m.World) -> None:
        """Bring the steady fields to rest, each by Newton's method and in turn."""
        for _ in range(_NEWTON_STEPS):
            restless = [k for k in self._steady if self._relax(world, k)]
            if not restless:
                return
        name = self._names[restless[0]]
        advice = f"write an uptake that stops at 0 smoothly, as -rate * {name} / ({name} + 0.001)"
        problem = f"does not come to a steady state; {advice}, or leave out steady=True"
        raise self._fault(restless[0], problem)

    def _relax(self, world: m.World, field: int) -> bool:
        """Take one of Newton's steps, and return whether it has changed the field."""
        inside = self._layout.inside
        values = inside(world.fields[field])
        source = uptake = np.zeros(values.shape)
        if field in self._solved:
            saved, before, after = self._scratch
            self._check(self._rates(world, before), field)
            source, nudge = inside(before[field]), 1e-7 * (_size(values) or 1)
            saved[field] = world.fields[field]
            values += nudge
            self._check(self._rates(world, after), field)
            world.fields[field] = saved[field]
            uptake = np.maximum((source - inside(after[field])) / nudge, 0)
        change = self._linear[field].steady_change(values, source, uptake)
        if change is None or not _size(values + change) < 1e150:
            problem = (
                "has no steady state; give it a decay, an edge or an uptake that grows with it"
            )
            raise self._fault(field, problem)
        # A saturating uptake overshoots, to where its formula means nothing, so a site stops at 0 first.
        values[:] = np.where(values > 0, np.maximum(values + change, 0), values + change)
        return _size(change) > _STEADY_TOLERANCE * _size(values) + 1e-30


def _size(values: Floats) -> float:
    return float(max(values.max(), -values.min()))
