"""The `deepcopy` that models get makes the copies that Python's own makes."""

import copy
import pickle
import random
from collections import OrderedDict, deque

import pytest

import studio
from studio.engine.model.quick_copy import deepcopy
from studio.engine.plantgl.curves import Polyline2D
from studio.engine.plantgl.vectors import Vector3


class Plain:
    pass


class Slotted(Plain):
    __slots__ = ("own",)


class Forgetful:
    def __getstate__(self):
        return {"forgot": True}


class Shared:
    def __deepcopy__(self, memo):
        return "the shared one"


class Bag(dict):
    pass


def tangle(seed):
    """Objects of many kinds that refer to each other at random, with cycles."""
    draw = random.Random(seed)
    kinds = [list, dict, lambda: deque(maxlen=9), OrderedDict, Bag, Plain, Slotted, Forgetful]
    holders = [draw.choice(kinds)() for _ in range(12)]
    leaves = [
        1,
        2.5,
        None,
        len,
        Plain,
        (1, 2),
        Vector3(1, 2, 3),
        Polyline2D([(0, 1), (2, 3)]),
        Shared(),
        {3},
    ]
    for key in range(40):
        holder, item = draw.choice(holders), draw.choice(holders + leaves)
        item = (item, 0) if draw.random() < 0.2 else item
        if isinstance(holder, list | deque):
            holder.append(item)
        elif isinstance(holder, dict):
            holder[draw.choice([key, (key, 1)])] = item
        else:
            setattr(holder, draw.choice(["own", f"a{key}"]), item)
    return holders


def test_copies_share_and_differ_as_pythons_do():
    for seed in range(200):
        original = tangle(seed)
        # A pickle shows which objects are the same, here also between the copy and the original.
        ours, theirs = (pickle.dumps((original, f(original))) for f in (deepcopy, copy.deepcopy))
        assert ours == theirs, seed


def test_a_copy_of_an_objects_attributes_shares_nothing_with_them():
    for seed in range(200):
        for holder in tangle(seed):
            original = getattr(holder, "__dict__", None)
            ours, theirs = (
                pickle.dumps((original, f(original))) for f in (deepcopy, copy.deepcopy)
            )
            assert ours == theirs, seed


def test_a_class_may_learn_how_it_is_copied():
    class Late:
        pass

    assert vars(deepcopy(Late())) == {}
    Late.__getstate__ = lambda self: {"learnt": True}
    assert deepcopy(Late()).learnt


def test_what_cannot_be_copied_is_refused():
    with pytest.raises(TypeError, match="generator"):
        deepcopy({"running": (n for n in [1])})


def test_only_a_running_model_has_the_quick_module():
    text = "import copy\nAxiom: A(copy.deepcopy.__module__, copy.copy([1]))\n"
    assert studio.loads(text).state[0].args == [deepcopy.__module__, [1]]
    assert __import__("copy") is copy and copy.deepcopy is not deepcopy
