"""`from studio.mechanics import *` gives an L-system beams that bend under their weight and loads.

The line itself declares the modules `Beam(length, radius)` and `Load(mass)`. The model's globals
`youngs_modulus`, `density`, `gravity` and `poisson_ratio` describe the wood, in SI units.
"""

Beam, Load = "Beam", "Load"  # their names, as a module's `name` gives them

__all__ = ["Beam", "Load"]
