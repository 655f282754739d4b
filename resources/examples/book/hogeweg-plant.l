/* Hogeweg and Hesper's plant

Each 0 or 1 changes by what its neighbours
are. The contexts skip the turtle's modules,
and * stands for no context.

Source: Prusinkiewicz and Lindenmayer,
The Algorithmic Beauty of Plants (1990),
chapter 1.

Try: make p7 give 1 and p8 give 1, and see
another plant. */

n = 30  /* [0, 40] Steps */
δ = 22.5°  /* [0, 60] Branching angle */
color: 1 74 140 52
#ignore: +-F

ω: F1F1F1
p1: 0 < 0 > 0 → 0
p2: 0 < 0 > 1 → 1[+F1F1]
p3: 0 < 1 > 0 → 1
p4: 0 < 1 > 1 → 1
p5: 1 < 0 > 0 → 0
p6: 1 < 0 > 1 → 1F1
p7: 1 < 1 > 0 → 0
p8: 1 < 1 > 1 → 0
p9: * < + > * → -
p10: * < - > * → +
