"""`from studio.organs import *` gives an L-system cycles, arc lengths, bends and blobby organs.

The line itself declares the modules, such as `Blob` and `Bend`.
"""

from math import inf as RIGID

__all__ = ["RIGID"]
