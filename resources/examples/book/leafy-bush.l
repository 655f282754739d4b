/* Bush with leaves

Each apex makes three branches. ! makes
them thinner and ' greener, and a leaf is a
polygon that f walks round.

Source: Prusinkiewicz and Lindenmayer,
The Algorithmic Beauty of Plants (1990),
chapter 1.

Try: change δ, which shapes the leaves
as well as the branching. */

n = 7  /* [0, 8] Steps */
δ = 22.5°  /* [10, 40] Angle of a turn */

ω: A
p1: A → [&FL!A]/////'[&FL!A]///////'[&FL!A]
p2: F → S/////F
p3: S → FL
p4: L → ['''^^{-f+f+f-|-f+f+f}]
