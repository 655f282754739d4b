"""What is remembered of one run, within a budget of memory that all runs share."""

import itertools
import time
import weakref
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

from studio.engine.core.limits import HISTORY_BYTES
from studio.engine.core.scene import Scene
from studio.engine.history.checkpoint import Checkpoint, weight
from studio.engine.history.digest import digest

_WORTH_SAVING = 0.002  # seconds of steps
_UNSEEN_SHARE = 0.2  # of the time of steps that nobody looks at, which may go on checkpoints
_MARKED_STEPS = 20  # the first steps all get a digest, if their states are short
_MARK_SHARE = 0.02  # of the time of a run, which may go on digests
_EFFORT = 32

_histories: "weakref.WeakSet[Store]" = weakref.WeakSet()
_uses = itertools.count()
_chosen_budget: int | None = None


def budget() -> int:
    return HISTORY_BYTES.value if _chosen_budget is None else _chosen_budget


def set_budget(size: int | None) -> None:
    """It takes effect at the next `thin`. None leaves it to the environment."""
    global _chosen_budget
    _chosen_budget = size


def in_use() -> int:
    return sum(history.size for history in list(_histories))


def thin() -> None:
    """Get within the budget, at the expense of the runs that have waited longest."""
    excess = in_use() - budget()
    for history in sorted(_histories, key=lambda h: h._used) if excess > 0 else ():
        while excess > 0 and (freed := history._thin()):
            excess -= freed


class ReplayDeclined(Exception):
    def __str__(self) -> str:
        return "the model was not replayed, since that would write its files again"


@dataclass
class WriteLog:
    """The files that each step has written, and whom to ask before it writes them again."""

    confirm: Callable[[list[str]], bool]
    files: dict[int, list[str]] = field(default_factory=dict)

    def note(self, step: int, written: list[str]) -> None:
        if written:
            self.files[step] = list(dict.fromkeys([*self.files.get(step, ()), *written]))
            written.clear()

    def forget(self, first: int) -> None:
        self.files = {step: names for step, names in self.files.items() if step < first}

    def permit(self, first: int, last: int) -> None:
        """Raises ReplayDeclined unless these steps may be taken."""
        if self.files:
            again = [
                f for step, names in self.files.items() if first <= step <= last for f in names
            ]
            if again and not self.confirm(list(dict.fromkeys(again))):
                raise ReplayDeclined


class Store:
    """A clock here is the time that all the steps up to one have taken: the price of a replay."""

    _timeless = True

    def __init__(self, writes: WriteLog) -> None:
        self.writes = writes
        self.wanted = False  # until someone steps or seeks
        self.watchful = False  # marks steps 1, 2, 4 and so on, whatever that costs
        self.era = 0  # counts the times that what was remembered has turned out to be wrong
        self.size = 0
        self._checkpoints: dict[int, tuple[Checkpoint, float]] = {}
        self._pinned: set[int] = set()
        self._pictures: dict[Hashable, tuple[Scene, int]] = {}
        self._marks: dict[int, int] = {}  # digests of states
        self._tried_at = self._marked_at = self._cost = self._mark_cost = 0.0
        self._used = 0

    def is_due(self, step: int, clock: float, seen: bool) -> bool:
        """Is a checkpoint here worth what it costs?"""
        if not self.wanted or step in self._checkpoints or budget() <= 0:
            return False
        if step in self.writes.files or not self._cost:
            return True
        price = max(_WORTH_SAVING, self._cost / (1 if seen else _UNSEEN_SHARE))
        return clock - self._tried_at >= price

    def keep(self, step: int, clock: float, saved: Checkpoint, cost: float, pin: bool) -> None:
        """No replay leads to a pinned checkpoint, so thinning leaves it."""
        self._tried_at, self._cost = clock, cost
        if saved.copyable:
            self._checkpoints[step] = saved, clock
            self._pinned.update([step] * pin)
            self._grow(saved.size)

    def nearest(self, goal: int, beyond: int) -> tuple[int, Checkpoint] | None:
        """The last checkpoint up to `goal`, and after `beyond`, that can be restored."""
        for step in sorted((s for s in self._checkpoints if beyond < s <= goal), reverse=True):
            if self._checkpoints[step][0].fits():
                return step, self._checkpoints[step][0]
            self._drop(step)
        return None

    def is_pinned(self, step: int) -> bool:
        return step in self._pinned

    def for_twin(self, until: float) -> "Store":
        """For another run of the same steps, which must agree with this one and may repeat its writes."""
        files = {step: names for step, names in self.writes.files.items() if step <= until}
        twin = Store(WriteLog(self.writes.confirm, files))
        twin._marks = {step: mark for step, mark in self._marks.items() if step < until}
        return twin

    def arrive(self, clock: float) -> None:
        self._tried_at = self._marked_at = clock

    def picture(self, key: Hashable) -> Scene | None:
        if key not in self._pictures:
            return None
        self._pictures[key] = self._pictures.pop(key)
        return self._pictures[key][0]

    def keep_picture(self, key: Hashable, scene: Scene) -> None:
        if self.wanted and key not in self._pictures:
            self._pictures[key] = scene, weight(scene)
            self._grow(self._pictures[key][1])

    def charge(self, scene: Scene, size: int) -> bool:
        """Count what someone keeps along with a picture. False if the picture is not kept."""
        for key, (kept, before) in reversed(self._pictures.items()):
            if kept is scene:
                self._pictures[key] = scene, before + size
                self._grow(size)
                return True
        return False

    def agrees(self, step: int, clock: float, state: Callable[[], Any]) -> bool:
        """Compare the state with that of the last time here or, if it is cheap, mark it."""
        if step in self._marks:
            return digest(state(), _EFFORT) == self._marks[step]
        early = step < _MARKED_STEPS and len(state()) <= _EFFORT
        if (
            early
            or (self.watchful and step.bit_count() == 1)
            or (clock - self._marked_at) * _MARK_SHARE > self._mark_cost
        ):
            self.mark(step, clock, state)
        return True

    def mark(self, step: int, clock: float, state: Callable[[], Any]) -> None:
        if step not in self._marks:
            started = time.perf_counter()
            self._marks[step], self._marked_at = digest(state(), _EFFORT), clock
            self._mark_cost = time.perf_counter() - started

    def forget(self, first: int = 0) -> None:
        """Drop what is known of this step and later ones."""
        for step in [s for s in self._checkpoints if s >= first]:
            self._drop(step)
        self._marks = {step: mark for step, mark in self._marks.items() if step < first}
        self.forget_pictures()
        self.era += 1

    def forget_pictures(self) -> None:
        self.size -= sum(size for _, size in self._pictures.values())
        self._pictures.clear()

    def _drop(self, step: int) -> None:
        self.size -= self._checkpoints.pop(step)[0].size
        self._pinned.discard(step)

    def _grow(self, size: int) -> None:
        self.size += size
        self._used = next(_uses)
        _histories.add(self)
        thin()

    def _thin(self) -> int:
        """Give up the oldest picture or the checkpoint that saves least time; returns its size."""
        before, steps = self.size, sorted(self._checkpoints)
        clocks = [0.0, *(self._checkpoints[step][1] for step in steps), float("inf")]
        gaps = {s: clocks[k + 2] - clocks[k] for k, s in enumerate(steps) if s not in self._pinned}
        in_pictures = self.size - sum(saved.size for saved, _ in self._checkpoints.values())
        if self._pictures and (2 * in_pictures > self.size or not gaps):
            self.size -= self._pictures.pop(next(iter(self._pictures)))[1]
        elif gaps:
            self._drop(min(gaps, key=gaps.__getitem__))
        return before - self.size
