/* Quadratic Koch island

Each side of a square is replaced by the
same zigzag, which keeps the island's area
and doubles its coast.

Source: Prusinkiewicz and Lindenmayer,
The Algorithmic Beauty of Plants (1990),
chapter 1.

Try: set δ to 89, and the coast unrolls. */

n = 3  /* [0, 5] Steps */
δ = 90°  /* [60, 120] Angle of a turn */

ω: F-F-F-F
p1: F → F-F+F+FF-F-F+F
