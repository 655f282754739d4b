import studio


def grown(text, steps=None, seed=0, **parameters):
    simulation = studio.loads(text, kind="lattice", parameters=parameters, seed=seed)
    simulation.run(steps)
    return simulation
