"""The modules that `from studio.organs import *` adds to a model."""

MARKERS = tuple("*" * count for count in range(1, 13))
SEGMENTS = ("F", "f", "Tube")

HELP = {
    "Organ(name, stiffness=1, sharpness=6)": "The rest of this branch is one organ, with one surface.",
    "Blob(radius)": "A cluster of cells. Blob(a, b, c) has radii along the heading, left and up.",
    "Tube(length, radius)": "A meta-cylinder. Without a radius it takes that of the clusters around it.",
    "Bend(degrees, start=0, end=1, plane=0)": "Bends the rest of the axis left, between two fractions.",
    "Twist(degrees, start=0, end=1)": "Rolls the rest of the axis, between two fractions of its length.",
    "Taper(factor, start=0, end=1)": "Scales the radii of the rest of the axis, gradually to a factor.",
    "BendAll(degrees, length)": "Bends all clusters and tubes of the rest of the branch, as one body.",
    "TwistAll(degrees, length)": "Twists them about the turtle's heading, over that length.",
    "TaperAll(factor, length)": "Narrows them towards the turtle's heading, over that length.",
    "Beside(left, up=0)": "Lays a branch that closes a cycle alongside the other path, this far off.",
    "Fill(chains)": "Fills the cycle that this branch closes; smoothly, if no count is given.",
    "Pin": "Holds the organ in place here while others push it.",
    "Cavity(a, b, c)": "An ellipsoid that all organs must stay inside. Cavity(mesh, scale=1) has any shape.",
    "?E(turn, pitch, magnitude, swelling)": "Lets the organs push each other, and receives the answer.",
}
NAMES = (*(signature.partition("(")[0] for signature in HELP), *MARKERS)
SETTINGS = {
    "environment: function": "Answers each ?E by a function of the sensors, in place of the pushing.",
    "gravity: 0.5": "Pulls soft organs down, by this much over their stiffness. It may be a vector.",
    "force: function": "A field that pulls soft organs: a function of a point, and of t if it asks.",
}
