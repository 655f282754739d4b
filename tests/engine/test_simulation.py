import random
import sys

import numpy as np
import pytest

import studio

STOCHASTIC = """
import random, numpy
size = 1.0
Axiom: A
derivation length: 5
production:
A:
    record(last=getIterationNb())
    produce F(size * random.random()) +(numpy.random.rand()) A
interpretation:
A --> F(random.random())
"""


def test_every_route_gives_the_same_state():
    straight = studio.loads(STOCHASTIC, seed=3)
    want = []
    for _ in range(8):
        want.append((str(straight.state), straight.summary()))
        straight.step()
    simulation, other, rng = (
        studio.loads(STOCHASTIC, seed=3),
        studio.loads(STOCHASTIC),
        random.Random(0),
    )
    for _ in range(60):
        rng.choice(
            [lambda: simulation.seek(rng.randrange(8)), simulation.scene, other.step, random.random]
        )()
        assert (str(simulation.state), simulation.summary()) == want[simulation.index]


def test_the_seed_is_that_of_python_and_numpy_and_the_callers_stream_is_untouched():
    random.seed(9)
    simulation = studio.loads(STOCHASTIC, parameters={"size": 2}, seed=4)
    simulation.step()
    assert [m.args for m in simulation.state][:2] == [
        [2 * random.Random(4).random()],
        [np.random.RandomState(4).rand()],
    ]
    assert random.random() == random.Random(9).random()


def test_an_unknown_parameter_is_an_error():
    with pytest.raises(studio.ModelError, match="did you mean 'size'"):
        studio.loads(STOCHASTIC, parameters={"sise": 2})


def test_record_works_while_drawing_and_wins_over_built_in_keys():
    simulation = studio.loads(
        "record(modules=7)\nAxiom: A\nproduction:\ninterpretation:\nA: record(drawn=1)\n"
    )
    assert simulation.summary().items() >= {"modules": 7, "drawn": 1}.items()


def test_models_keep_their_own_helpers_and_folders(tmp_path):
    simulations = []
    for name in "ab":
        folder = tmp_path / f"é {name}"
        folder.mkdir()
        (folder / "helper.py").write_text(f"from openalea.lpy import *\nVALUE = {name!r}\n")
        (folder / "data.txt").write_text(name.upper())
        (folder / "m.LPY").write_text(
            "Axiom: A\nproduction:\nA:\n  import helper\n  produce B(helper.VALUE, open('data.txt').read()) A\n"
        )
        simulations.append(studio.load(folder / "m.LPY"))
    for simulation in simulations * 2:
        simulation.step()
    assert [str(s.state) for s in simulations] == ["B(a,A)B(a,A)A", "B(b,B)B(b,B)A"]
    assert not {"helper", "openalea"} & set(sys.modules)
    (folder / "helper.py").write_text("VALUE = 'c'\n")
    edited = studio.load(folder / "m.LPY")
    edited.run()
    assert str(edited.state) == "B(c,B)A"


def test_table():
    table = studio.loads("module I(size)\nAxiom: I(1) [ I(2) ] F(3)\n").table()
    assert table["name"].tolist() == ["I", "[", "I", "]", "F"]
    assert table["parent"][[2, 4]].tolist() == [0, 0] and table["order"][[2, 4]].tolist() == [1, 0]
    np.testing.assert_array_equal(table["size"], [1, np.nan, 2, np.nan, np.nan])


@pytest.mark.parametrize("name", studio.examples())
def test_each_example_grows_draws_and_has_a_thumbnail(name):
    from studio.engine.core.resources import RESOURCES

    simulation = studio.load(name)
    simulation.run(3)
    vertices, faces = simulation.scene().triangles()
    lines = [batch for batch in simulation.scene().batches if getattr(batch, "in_bounds", False)]
    is_line_drawing = studio.examples()[name].suffix == ".l" and lines  # as the book prints them
    assert simulation.summary()["total_length"] > 0 if is_line_drawing else len(faces)
    assert np.isfinite(vertices).all()
    assert len({len(column) for column in simulation.table().values()}) == 1
    assert (RESOURCES / "thumbnails" / f"{name}.jpg").exists()
