"""Reads and sets the state of the process's two random generators, `random` and `numpy.random`."""

import ctypes
import random
from typing import Any

import numpy as np

States = tuple[Any, Any]  # NumPy's may be just a seed

_TWISTER_BYTES = 625 * 4  # its words, and its place in them
# NumPy takes long to give its state, and most models leave it as it was last set.
_last_set: list[Any] = [None, None]  # the twister's bytes then, and the state, if it had no spare


def seeded(seed: int) -> States:
    return random.Random(seed).getstate(), abs(seed) % 2**32


def current() -> States:
    twister, state = _last_set
    if twister is None or twister != _twister():
        return random.getstate(), _read()
    # A spare normal deviate is kept outside the twister, and shows by leaving that as it was.
    deviate = np.random.standard_normal()
    if twister == _twister():
        state = _read() | {"has_gauss": 1, "gauss": deviate}
    _write(state)
    return random.getstate(), state


def restore(states: States) -> None:
    random.setstate(states[0])
    _write(states[1])


def _read() -> dict[str, Any]:
    state: Any = np.random.get_state(legacy=False)
    if state["bit_generator"] == "MT19937":  # its words are read far sooner from a tuple
        state["state"]["key"] = tuple(state["state"]["key"].tolist())
    return state


def _write(state: Any) -> None:
    if isinstance(state, int):
        np.random.seed(state)
    else:
        np.random.set_state(state)
    plain = isinstance(state, int) or not state["has_gauss"]
    _last_set[:] = (_twister(), state) if plain else (None, None)


def _twister() -> bytes | None:
    bits = np.random.mtrand.get_bit_generator()
    if type(bits) is not np.random.MT19937:
        return None
    return ctypes.string_at(bits.ctypes.state_address, _TWISTER_BYTES)
