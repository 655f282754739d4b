"""What is remembered of one run, within a budget of memory that all runs share."""

import itertools
import time
import weakref
from collections.abc import Callable, Hashable
from typing import Any

from studio.engine.core.limits import HISTORY_BYTES
from studio.engine.core.scene import Scene
from studio.engine.history.checkpoint import Checkpoint, scene_bytes
from studio.engine.history.digest import digest, tokens_of
from studio.engine.history.file_writes import WriteLog

_WORTH_SAVING = 0.002  # seconds of steps
_UNSEEN_SHARE = 0.2  # of the time of steps that nobody looks at, which may go on checkpoints
# The first steps all get a digest if their states are short. In a run that nobody steps through,
# that ends with the first one that holds more values than this.
_DIGESTED_STEPS, _FEW_TOKENS = 20, 200
_DIGEST_SHARE = 0.01  # of the time of a run, which may go on digests
_EFFORT = 32

_stores: "weakref.WeakSet[Store]" = weakref.WeakSet()
_uses = itertools.count()
_chosen_budget: int | None = None


def budget() -> int:
    """The bytes that all runs together may keep."""
    return HISTORY_BYTES.value if _chosen_budget is None else _chosen_budget


def set_budget(size: int | None) -> None:
    """Set the bytes that all runs may keep, from the next `thin`. None is the default."""
    global _chosen_budget
    _chosen_budget = size


def in_use() -> int:
    return sum(store.size for store in list(_stores))


def thin() -> None:
    """Get within the budget, at the expense of the runs that have waited longest."""
    excess = in_use() - budget()
    for store in sorted(_stores, key=lambda each: each.last_used) if excess > 0 else ():
        while excess > 0 and (freed := store.drop_one()):
            excess -= freed


class Store:
    """The checkpoints, pictures and digests of one run.

    A `clock` is the time that all the steps up to one have taken, which is the price of a replay.
    """

    _timeless = True

    def __init__(self, writes: WriteLog) -> None:
        self.writes = writes
        self.enabled = False  # until someone steps or seeks
        self.checks_replays = False  # digests steps 1, 2, 4 and so on, whatever that costs
        self.era = 0  # counts the times that what was remembered has turned out to be wrong
        self.size = 0
        self._checkpoints: dict[int, tuple[Checkpoint, float]] = {}
        self._pinned: set[int] = set()
        self._pictures: dict[Hashable, tuple[Scene, int]] = {}
        self._digests: dict[int, int] = {}  # by step
        self._tried_at = self._digested_at = self._cost = self._digest_cost = 0.0
        self._last_tokens = 0
        self.last_used = 0

    def is_due(self, step: int, clock: float, seen: bool) -> bool:
        """Is a checkpoint here worth what it costs?"""
        if not self.enabled or step in self._checkpoints or budget() <= 0:
            return False
        if step in self.writes.files or not self._cost:
            return True
        price = max(_WORTH_SAVING, self._cost / (1 if seen else _UNSEEN_SHARE))
        return clock - self._tried_at >= price

    def keep(self, step: int, clock: float, saved: Checkpoint, cost: float, pin: bool) -> None:
        """Store a checkpoint. No replay leads to a pinned one, so thinning leaves it."""
        self._tried_at, self._cost = clock, cost
        if saved.copyable:
            self._checkpoints[step] = saved, clock
            if pin:
                self._pinned.add(step)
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
        """A store for another run of the same steps, which must agree with this one."""
        files = {step: names for step, names in self.writes.files.items() if step <= until}
        twin = Store(WriteLog(self.writes.confirm, files))
        twin._digests = {step: value for step, value in self._digests.items() if step < until}
        return twin

    def arrive(self, clock: float) -> None:
        """Count the time to the next checkpoint and digest from here."""
        self._tried_at = self._digested_at = clock

    def picture(self, key: Hashable) -> Scene | None:
        if key not in self._pictures:
            return None
        self._pictures[key] = self._pictures.pop(key)
        return self._pictures[key][0]

    def keep_picture(self, key: Hashable, scene: Scene) -> None:
        if self.enabled and key not in self._pictures:
            self._pictures[key] = scene, scene_bytes(scene)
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
        """Compare the state with that of the last time here or, if it is cheap, keep its digest."""
        if step in self._digests:
            return digest(state(), _EFFORT) == self._digests[step]
        early = step < _DIGESTED_STEPS and (self.enabled or self._last_tokens <= _FEW_TOKENS)
        if (
            (early and len(state()) <= _EFFORT)
            or (self.checks_replays and step.bit_count() == 1)
            or (clock - self._digested_at) * _DIGEST_SHARE > self._digest_cost
        ):
            self.record_digest(step, clock, state)
        return True

    def record_digest(self, step: int, clock: float, state: Callable[[], Any]) -> None:
        if step not in self._digests:
            started = time.perf_counter()
            tokens = tokens_of(state(), _EFFORT)
            self._digests[step], self._digested_at = hash(tokens), clock
            self._last_tokens = len(tokens)
            self._digest_cost = time.perf_counter() - started

    def forget(self, first: int = 0) -> None:
        """Drop what is known of this step and later ones."""
        for step in [s for s in self._checkpoints if s >= first]:
            self._drop(step)
        self._digests = {step: value for step, value in self._digests.items() if step < first}
        self.forget_pictures()
        self._last_tokens = 0
        self.era += 1

    def forget_pictures(self) -> None:
        self.size -= sum(size for _, size in self._pictures.values())
        self._pictures.clear()

    def _drop(self, step: int) -> None:
        self.size -= self._checkpoints.pop(step)[0].size
        self._pinned.discard(step)

    def _grow(self, size: int) -> None:
        self.size += size
        self.last_used = next(_uses)
        _stores.add(self)
        thin()

    def drop_one(self) -> int:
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
