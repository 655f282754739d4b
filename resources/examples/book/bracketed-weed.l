/* A weed in brackets

Brackets start and end a branch. X is a bud,
which draws nothing, and each F doubles in
every step.

Source: Prusinkiewicz and Lindenmayer,
The Algorithmic Beauty of Plants (1990),
chapter 1.

Try: write F[+X][-X]FX as the successor of
X, with δ = 25.7. */

n = 5  /* [0, 8] Steps */
δ = 22.5°  /* [0, 60] Branching angle */
color: 1 74 140 52

ω: X
p1: X → F-[[X]+X]+F[+FX]-X
p2: F → FF
