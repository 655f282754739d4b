"""Which L-system the free functions, such as `useGroup` and `nsproduce`, speak to."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from studio.engine.kinds.lsystem.lpy.context import LsysContext

stack: list["LsysContext"] = []


def current_context() -> "LsysContext":
    if not stack:
        from studio.engine.kinds.lsystem.lpy.context import default_context

        return default_context()
    return stack[-1]
