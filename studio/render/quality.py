"""The levels of quality of a picture, and the choice among them while things move."""

import math
from dataclasses import dataclass
from enum import Flag, auto


class Detail(Flag):
    """Which of a scene's draw calls a picture uses."""

    DRAFT = auto()  # while things move
    FINE = auto()  # the window at rest
    EXACT = auto()  # exports, which may take their time


@dataclass(frozen=True)
class Quality:
    """A level of supersampling and of detail."""

    samples: float  # along the side of a pixel
    detail: Detail


AT_REST = Quality(2, Detail.FINE)
# Each with how many times as long the next one takes.
_LEVELS = (
    (Quality(0.5, Detail.DRAFT), 1.3),
    (Quality(0.7, Detail.DRAFT), 1.4),
    (Quality(1, Detail.DRAFT), 1.8),
    (Quality(1.5, Detail.DRAFT), 2.5),
    (AT_REST, math.inf),
)
_ONE_SAMPLE = 2  # its level
# The seconds that a frame may take. Smooth edges are worth less of a wait than sharp ones.
_FOR_SHARP, _FOR_SMOOTH = 0.05, 0.022


def _frame_budget(level: int) -> float:
    return _FOR_SMOOTH if level > _ONE_SAMPLE else _FOR_SHARP


class AdaptiveQuality:
    """Finds the best quality at which this machine keeps a moving picture fluid."""

    def __init__(self) -> None:
        self._level = _ONE_SAMPLE

    def quality(self, crowded: bool) -> Quality:
        """The quality for the next frame. Only a crowd is worth fewer samples than pixels."""
        self._level = max(self._level, 0 if crowded else _ONE_SAMPLE)
        return _LEVELS[self._level][0]

    def record_frame_time(self, seconds: float) -> None:
        if seconds > _frame_budget(self._level):
            self._level = max(self._level - 1, 0)
        elif seconds * _LEVELS[self._level][1] < 0.8 * _frame_budget(self._level + 1):
            self._level += 1
