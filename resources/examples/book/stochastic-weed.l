/* A weed by chance

Three productions compete for every F, so
each seed grows another plant of the same
species.

Source: Prusinkiewicz and Lindenmayer,
The Algorithmic Beauty of Plants (1990),
chapter 1.

Try: change the seed, or give one
production a greater share. */

n = 5  /* [0, 7] Steps */
δ = 25.7°  /* [0, 60] Branching angle */
color: 1 74 140 52

ω: F
p1: F → F[+F]F[-F]F : 0.33
p2: F → F[+F]F : 0.33
p3: F → F[-F]F : 0.34
