/* Hilbert curve in space

The turtle pitches and rolls as well as
turning, and visits every point of a cubic
grid once.

Source: Prusinkiewicz and Lindenmayer,
The Algorithmic Beauty of Plants (1990),
chapter 1.

Try: raise n, and colour it by the column y. */

n = 2  /* [1, 5] Steps */
δ = 90°
line style: cylinder
initial line width: 0.3 shaded
color: 1 196 120 60

ω: A
p1: A → B-F+CFC+F-D&F^D-F+&&CFC+F+B//
p2: B → A&F^CFB^F^D^^-F-D^|F^B|FC^F^A//
p3: C → |D^|F^B-F+C^F^A&&FA&F^C+F+B^F^D//
p4: D → |CFB-F+B|FA&F^A&&FB-F+B|FC//

homomorphism
F → F@O(0.42)
