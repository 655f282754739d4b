"""Going back in time, for every kind of model."""
