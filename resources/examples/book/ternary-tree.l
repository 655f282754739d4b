/* Tree with three-way branching

Old segments grow longer and thicker in each
step, and every segment bends a little
towards the tropism's direction.

Source: Prusinkiewicz and Lindenmayer,
The Algorithmic Beauty of Plants (1990),
chapter 2.

Try: set e to 0, or blow it sideways with
the direction -0.61, 0.77, -0.19. */

n = 6  /* [0, 8] Steps */
#define d1 94.74  /* [0, 180] First divergence angle */
#define d2 132.63  /* [0, 180] Second divergence angle */
#define a 18.95  /* [0, 45] Branching angle */
#define lr 1.109  /* [1, 1.5] Elongation rate */
#define vr 1.732  /* [1, 2] Thickening rate */
#define e 0.22  /* [0, 0.5] How readily a segment bends */
tropism direction: 0, -1, 0
initial elasticity: e

ω: !(1) F(200) /(45) A
p1: A : * → !(vr) F(50) [&(a) F(50) A] /(d1)
      [&(a) F(50) A] /(d2) [&(a) F(50) A]
p2: F(l) : * → F(l*lr)
p3: !(w) : * → !(w*vr)
