/* Honda's monopodial tree

The trunk goes straight on and bears a
branch at each node. $ rolls each branch
level, so that it forks sideways.

Source: Prusinkiewicz and Lindenmayer,
The Algorithmic Beauty of Plants (1990),
chapter 2.

Try: set r2 to 0.7, a0 to 30 and a2 to -30. */

n = 10  /* [0, 13] Steps */
#define r1 0.9  /* [0.5, 1] Contraction of the trunk */
#define r2 0.6  /* [0.5, 1] Contraction of the branches */
#define a0 45  /* [0, 90] Branching angle from the trunk */
#define a2 45  /* [-90, 90] Branching angle of the laterals */
#define d 137.5  /* [0, 180] Divergence angle */
#define wr 0.707  /* [0.5, 1] Decrease of the width */

ω: A(1,10)
p1: A(l,w) : * → !(w) F(l) [&(a0) B(l*r2, w*wr)] /(d) A(l*r1, w*wr)
p2: B(l,w) : * → !(w) F(l) [-(a2) $ C(l*r2, w*wr)] C(l*r1, w*wr)
p3: C(l,w) : * → !(w) F(l) [+(a2) $ B(l*r2, w*wr)] B(l*r1, w*wr)
