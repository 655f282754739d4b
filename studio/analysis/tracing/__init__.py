"""Turns measured shapes into an organ model: reads them, finds a skeleton, fits it and writes it."""
