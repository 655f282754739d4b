"""How much work goes into a picture."""

from dataclasses import dataclass
from enum import Flag, auto


class Detail(Flag):
    DRAFT = auto()  # while things move
    FINE = auto()  # the window at rest
    EXACT = auto()  # exports, which draw every triangle however long that takes


@dataclass(frozen=True)
class Quality:
    samples: float  # along the side of a pixel
    detail: Detail


AT_REST = Quality(2, Detail.FINE)
_LADDER = (*(Quality(samples, Detail.DRAFT) for samples in (0.7, 1, 1.5)), AT_REST)
_TOO_SLOW, _TIME_TO_SPARE = 0.055, 0.018  # seconds a frame


class Pace:
    """Finds the best quality at which this machine keeps a moving picture fluid."""

    def __init__(self) -> None:
        self._rung = 1

    def quality(self, crowded: bool) -> Quality:
        """Only a crowd is worth fewer samples than pixels."""
        self._rung = max(self._rung, 0 if crowded else 1)
        return _LADDER[self._rung]

    def took(self, seconds: float) -> None:
        move = -1 if seconds > _TOO_SLOW else int(seconds < _TIME_TO_SPARE)
        self._rung = min(max(self._rung + move, 0), len(_LADDER) - 1)
