/* Row of trees

A segment is replaced by two that stand on
it and two that lie along it. Their lengths
are parameters.

Source: Prusinkiewicz and Lindenmayer,
The Algorithmic Beauty of Plants (1990),
chapter 1.

Try: move p, where the tallest tree stands. */

n = 6  /* [0, 9] Steps */
δ = 86°  /* [60, 90] Angle of a turn */
#define c 1
#define p 0.3  /* [0.05, 0.95] Share of the first part */
#define q c - p
#define h (p * q) ^ 0.5
color: 1 74 140 52

ω: -(90) F(1)
p1: F(x) → F(x*p) + F(x*h) - - F(x*h) + F(x*q)
