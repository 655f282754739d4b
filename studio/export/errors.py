"""The error that exports raise."""


class ExportError(Exception):
    """The file could not be made. No partial file is left, and an older one is unharmed."""
