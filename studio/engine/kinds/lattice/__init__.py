"""Growth on a square or cubic lattice, after Young and Corey (1990)."""
