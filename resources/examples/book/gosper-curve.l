/* Hexagonal Gosper curve

A curve that fills a region and never
touches itself. Each edge becomes seven.

Source: Prusinkiewicz and Lindenmayer,
The Algorithmic Beauty of Plants (1990),
chapter 1.

Try: step from 0, and find the seven
copies of each step in the next. */

n = 4  /* [0, 6] Steps */
δ = 60°  /* [45, 75] Angle of a turn */

ω: Fl
p1: Fl → Fl+Fr++Fr-Fl--FlFl-Fr+
p2: Fr → -Fl+FrFr++Fr+Fl--Fl-Fr
