"""Integrators and event location, for every kind of model."""
