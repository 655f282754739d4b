"""Reads the files that accompany a cpfg model: view, colours, curves and surfaces."""
