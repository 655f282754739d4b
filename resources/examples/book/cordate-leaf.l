/* Cordate leaf

The blade is a fan of triangles. Each dot
marks a corner, and a polygon may start in
one branch and end outside it.

Source: Prusinkiewicz and Lindenmayer,
The Algorithmic Beauty of Plants (1990),
chapter 5.

Try: lower δ, and the heart closes to a
narrow blade. */

n = 16  /* [1, 30] Steps */
δ = 10°  /* [2, 20] Angle between the veins */
color: 1 44 96 40
color: 2 104 176 72

ω: [A][B]
p1: A → [+A{.].C.}
p2: B → [-B{.].C.}
p3: C → GC

homomorphism
{ → ;(2){
