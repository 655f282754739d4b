/* Dragon curve

There are two sorts of edge, Fl and Fr. The
turtle draws the F and passes over the
letter, which only tells them apart.

Source: Prusinkiewicz and Lindenmayer,
The Algorithmic Beauty of Plants (1990),
chapter 1.

Try: set δ to 85, to see that the curve
never crosses itself. */

n = 10  /* [0, 18] Steps */
δ = 90°  /* [60, 120] Angle of a turn */

ω: Fl
p1: Fl → Fl+Fr+
p2: Fr → -Fl-Fr
