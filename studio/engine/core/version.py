"""The version of Primordia."""

__version__ = "0.1.0"
