"""Shortcuts as they are on this system. On macOS, Qt reads Ctrl as Command and Meta as Control."""

import sys

from PySide6.QtGui import QKeySequence

# macOS keeps these for Spotlight, for switching programs, and for VoiceOver.
_ON_MACOS = {
    "Ctrl+Space": "Meta+Space",
    "Ctrl+Tab": "Meta+Tab",
    "Ctrl+Shift+Tab": "Meta+Shift+Tab",
    "Ctrl+F5": "Alt+F5",
}


def shortcut(key: str) -> QKeySequence:
    """The keys that stand here for a shortcut of Linux and Windows."""
    if sys.platform == "darwin":
        types_a_letter = key[:-1] == "Alt+"  # Option+3 is how some keyboards type #
        key = f"Ctrl+{key}" if types_a_letter else _ON_MACOS.get(key, key)
    return QKeySequence(key)


def with_shortcut(text: str, key: str) -> str:
    """A tooltip that ends in a shortcut, written as this system writes it."""
    return f"{text}  {shortcut(key).toString(QKeySequence.SequenceFormat.NativeText)}".strip()
