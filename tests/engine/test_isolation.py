"""A dropped simulation must not wait for the cycle collector, and leaves the generators alone."""

import gc
import weakref

import numpy as np

import studio


def test_a_dropped_plant_frees_its_geometry_at_once():
    gc.disable()
    try:
        simulation = studio.loads("Axiom: F\nderivation length: 4\nproduction:\nF --> F[+F]F")
        simulation.run()
        rows = weakref.ref(simulation.scene().batches[0].starts.base)
        assert rows() is not None
        del simulation
        assert rows() is None
    finally:
        gc.enable()


def test_numpy_draws_the_same_however_often_a_model_is_swapped_out():
    rule = "A --> B(numpy.random.normal() if getIterationNb() % 3 else 0.0) A"
    simulation = studio.loads(f"import numpy\nAxiom: A\nproduction:\n{rule}", seed=5)
    np.random.seed(1)
    outside = []
    for step in range(12):
        simulation.step()
        outside += [np.random.normal() for _ in range(step % 2)]
    drawn = [module.args[0] for module in simulation.state if module.name == "B" and module.args[0]]
    assert drawn == np.random.RandomState(5).normal(size=8).tolist()
    assert outside == np.random.RandomState(1).normal(size=6).tolist()


def test_a_spare_normal_deviate_outlasts_a_model():
    np.random.seed(2)
    simulation = studio.loads("Axiom: A")
    np.random.set_state(np.random.get_state(legacy=False) | {"has_gauss": 1, "gauss": 42.0})
    simulation.step()
    assert np.random.normal(size=2).tolist() == [42.0, np.random.RandomState(2).normal()]
