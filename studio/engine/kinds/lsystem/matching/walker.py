"""Moves through a bracketed string as through a tree. Every move gives -1 where there is no way."""

from collections.abc import Sequence

from studio.engine.kinds.lsystem.strings.alphabet import Alphabet
from studio.engine.kinds.lsystem.strings.packed import Module
from studio.engine.kinds.lsystem.syntax.rules import Filter

SEEN, IGNORED, OPEN, CLOSE = range(4)
BRACKETS = {"[": OPEN, "]": CLOSE, "=]": CLOSE}


class Roles(dict[str, int]):
    """The role of each name in a context. Only SEEN is false, which makes the common test short."""

    def __init__(self, filter: Filter) -> None:
        super().__init__()
        self._filter = filter

    def __missing__(self, name: str) -> int:
        named = name in self._filter.names
        skipped = not named and name not in BRACKETS if self._filter.consider else named
        self[name] = role = IGNORED if skipped else BRACKETS.get(name, SEEN)
        return role


class Walker:
    """Finds neighbours and brackets in one string, which may grow at its end meanwhile."""

    def __init__(self, modules: Sequence[Module], roles: Roles, alphabet: Alphabet) -> None:
        self.modules = modules
        self.roles = roles
        self._alphabet = alphabet
        self._partners: dict[int, int] = {}

    def scale(self, index: int) -> int:
        return self._alphabet[self.modules[index][0]].scale

    def after(self, index: int) -> int:
        """The next module that is not ignored; a bracket counts."""
        modules, roles = self.modules, self.roles
        while (index := index + 1) < len(modules):
            if roles[modules[index][0]] != IGNORED:
                return index
        return -1

    def before(self, index: int) -> int:
        while (index := index - 1) >= 0:
            if self.roles[self.modules[index][0]] != IGNORED:
                return index
        return -1

    def closing(self, index: int) -> int:
        """The `]` that ends the branch in which the gap after `index` lies."""
        return self._bracket(index, 1, len(self.modules), "[", "]")

    def closing_in_reverse(self, index: int) -> int:
        """Like `closing`, in a string that is stored back to front."""
        return self._bracket(index, -1, -1, "[", "]")

    def branch_end(self, index: int, from_outside: bool) -> int:
        """The `]` that ends a module's branch. A `[` is in its own, unless seen `from_outside`."""
        inside = self.modules[index][0] == "[" and not from_outside
        return self.closing(index if inside else index - 1)

    def opening(self, index: int) -> int:
        """The `[` that starts the branch in which the gap before `index` lies."""
        return self._bracket(index, -1, -1, "]", "[")

    def _bracket(self, index: int, step: int, stop: int, deeper: str, wanted: str) -> int:
        modules, partners = self.modules, self._partners
        on_bracket = 0 <= index < len(modules) and modules[index][0] == deeper
        if on_bracket and index in partners:
            return partners[index]
        unpaired = [index if on_bracket else None]
        while (index := index + step) != stop:
            name = modules[index][0]
            if name == deeper:
                if index in partners:
                    index = partners[index]
                else:
                    unpaired.append(index)
            elif name == wanted:
                other = unpaired.pop()
                if other is not None:
                    partners[other], partners[index] = index, other
                if not unpaired:
                    return index
        return -1

    def parent(self, index: int) -> int:
        """The nearest module on the way to the root."""
        modules, roles = self.modules, self.roles
        while (index := index - 1) >= 0:
            role = roles[modules[index][0]]
            if role == SEEN:
                return index
            if role == CLOSE:
                index = self.opening(index)
        return -1

    def onward(self, index: int) -> int:
        """The next module on the same axis, past any side branches."""
        modules, roles = self.modules, self.roles
        while (index := index + 1) < len(modules):
            role = roles[modules[index][0]]
            if role == SEEN:
                return index
            if role == CLOSE or (role == OPEN and (index := self.closing(index)) < 0):
                break
        return -1

    def onward_in_reverse(self, index: int) -> int:
        """Like `onward`, in a string that is stored back to front."""
        modules, roles = self.modules, self.roles
        while (index := index - 1) >= 0:
            role = roles[modules[index][0]]
            if role == SEEN:
                return index
            if role == CLOSE or (role == OPEN and (index := self.closing_in_reverse(index)) < 0):
                break
        return -1

    def children(self, index: int) -> list[int]:
        """The first modules of the side branches, then the next one on the axis."""
        found: list[int] = []
        depth = 0
        while (index := self.after(index)) >= 0:
            role = self.roles[self.modules[index][0]]
            if role == OPEN:
                depth += 1
                continue
            if role == SEEN:
                found.append(index)
            if depth == 0 or (role == SEEN and (index := self.closing(index)) < 0):
                break
            depth -= 1
        return found

    def lateral_children(self, index: int) -> list[int]:
        onward = self.onward(index)
        return [child for child in self.children(index) if child != onward]

    def container(self, index: int, scale: int | None) -> int:
        """The coarser module that this one is part of; by default, one scale up."""
        own = self.scale(index)
        scale = own - 1 if scale is None else scale
        return self.ancestor_at_scale(index, scale) if scale < own else -1

    def components(self, index: int, scale: int | None = None) -> list[int]:
        """The finer modules that make up this one, nearest first."""
        own, found = self.scale(index), [index]
        for member in found:
            found += [child for child in self.children(member) if self.scale(child) > own]
        return [member for member in found[1:] if scale in (None, self.scale(member))]

    def ancestor_at_level(self, index: int, scale: int) -> int:
        """The nearest ancestor of that scale."""
        while (index := self.parent(index)) >= 0 and self.scale(index) != scale:
            pass
        return index

    def ancestor_at_scale(self, index: int, scale: int) -> int:
        """The neighbour towards the root at that scale, or the coarser module that holds this one."""
        own = self.scale(index) if index < len(self.modules) else scale
        index = self.parent(index)
        while index >= 0 and self.scale(index) < own <= scale:
            index = self.parent(index)
        while index >= 0 and self.scale(index) > scale:
            index = self.parent(index)
        return index if index >= 0 and self.scale(index) == scale else -1

    def successor_at_level(self, index: int, scale: int, along_axis: bool = False) -> int:
        move = self.onward if along_axis else self.after
        while (index := move(index)) >= 0 and self.scale(index) != scale:
            pass
        return index

    def successor_at_scale(self, index: int, scale: int, along_axis: bool = False) -> int:
        """The next neighbour at that scale, or the first finer module inside this one."""
        move = self.onward if along_axis else self.after
        seeks_neighbour = index < 0 or scale <= self.scale(index)
        index = move(index)
        while seeks_neighbour and index >= 0 and self.scale(index) > scale:
            index = move(index)
        while index >= 0 and (coarser := self.scale(index)) < scale:
            index = move(index)
            if index >= 0 and self.scale(index) <= coarser:
                return -1
        return index if index >= 0 and self.scale(index) == scale else -1
