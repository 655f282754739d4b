/* Flowering plant

The modules are words here. The colours are
not the book's: ;(2) is green, and ;(3) is
for the petals.

Source: Prusinkiewicz and Lindenmayer,
The Algorithmic Beauty of Plants (1990),
chapter 1.

Try: make the wedge's sides two steps long. */

n = 5  /* [0, 6] Steps */
δ = 18°  /* [10, 30] Angle of a turn */
initial line width: 0.25 shaded
color: 1 110 130 56
color: 2 70 150 56
color: 3 236 150 190

ω: plant
p1: plant → internode + [plant + flower] - - // [- - leaf]
      internode [+ + leaf] - [plant flower] + + plant flower
p2: internode → F seg [// & & leaf] [// ^ ^ leaf] F seg
p3: seg → seg F seg
p4: leaf → [;(2) {+f-ff-f+|+f-ff-f}]
p5: flower → [& & & pedicel ;(3) / wedge //// wedge //// wedge
      //// wedge //// wedge]
p6: pedicel → FF
p7: wedge → [^ F] [{& & & & -f+f|-f+f}]
