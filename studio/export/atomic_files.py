"""Atomic writing, for the layers above. It lives in the engine, which also saves scenes."""

from studio.engine.core.atomic_files import remove_drafts, replacing

__all__ = ["remove_drafts", "replacing"]
