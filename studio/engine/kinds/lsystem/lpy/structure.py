"""Questions about the tree that both a string and a node can be asked."""

from studio.engine.kinds.lsystem.matching.walker import Walker


def lateral_children(walker: Walker, index: int) -> list[int]:
    onward = walker.onward(index)
    return [child for child in walker.children(index) if child != onward]


def container(walker: Walker, index: int, scale: int | None) -> int:
    """The coarser module that this one is part of; by default, one scale up."""
    own = walker.scale(index)
    scale = own - 1 if scale is None else scale
    return walker.ancestor_at_scale(index, scale) if scale < own else -1


def components(walker: Walker, index: int, scale: int | None = None) -> list[int]:
    """The finer modules that make up this one, nearest first."""
    own, found = walker.scale(index), [index]
    for member in found:
        found += [child for child in walker.children(member) if walker.scale(child) > own]
    return [member for member in found[1:] if scale in (None, walker.scale(member))]
