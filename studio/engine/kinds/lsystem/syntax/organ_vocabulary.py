"""The modules, settings and other words that `from studio.organs import *` adds to a model."""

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
OTHER_WORDS = {
    "**": (
        "Among an organ model's modules, a marker, as is any row of one to twelve stars. Two equal "
        "markers are one node, and so close a cycle."
    ),
    "RIGID": "The stiffness of an organ that never moves. A shape that @g draws in it is an obstacle.",
    "arc": (
        "In an organ model, a module's parameter of this name holds the length of the axis before "
        "the module. F, f, Tube and any parameter named length count towards it."
    ),
    "total": "In an organ model, a module's parameter of this name holds the length of its axis.",
    "Measure(organs)": (
        "If defined, called on the axiom and after each step. organs[name] is the organ of that "
        "name, as it lies after the pushing."
    ),
    "organs[name].length": "In Measure, the length of the organ's spine, which is its longest axis.",
    "organs[name].volume": "In Measure, the volume inside the organ's surface.",
    "organs[name].displacement": "In Measure, the farthest that any part of the organ is pushed.",
    "organs[name].point(s)": "In Measure, the point at the fraction s of the organ's spine.",
    "organs[name].chord(s, degrees=0)": (
        "In Measure, the width from wall to wall at the fraction s of the spine, along the "
        "turtle's left or turned from there towards its up."
    ),
    "sensor.position": (
        "For an environment's function, where a ?E is. sensor.heading, sensor.left and sensor.up "
        "are the turtle's directions there."
    ),
    "sensor.organ": "For an environment's function, the name of the organ that a ?E belongs to.",
    "sensor.arguments": "For an environment's function, the present arguments of a ?E.",
    "sensor.following": "For an environment's function, the module after a ?E, or None.",
    "points_inside(mesh, spacing, margin=0)": (
        "From studio.shapes: the points of a lattice that lie inside a closed mesh, as an array."
    ),
}
SETTINGS = {
    "environment: function": "Answers each ?E by a function of the sensors, in place of the pushing.",
    "gravity: 0.5": "Pulls soft organs down, by this much over their stiffness. It may be a vector.",
    "force: function": "A field that pulls soft organs: a function of a point, and of t if it asks.",
}
