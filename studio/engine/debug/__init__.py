"""Provenance, stepping inside a step, profiling and the console, for every kind of model."""
