"""The version of Primordia."""

__version__ = "0.2.0"
