"""cpfg's modules: their names, their help, and how a `.lpy` model spells them."""

import re

IMPORT = re.compile(r"from[ \t]+studio\.cpfg[ \t]+import\b")

# The signatures of the modules that the turtle obeys, with their help, by topic.
HELP = {
    "Moving": {
        "F(length)": "Draw a segment and move to its end. In a polygon, that end is a vertex.",
        "f(length)": "Move without drawing. In a polygon, the end is a vertex.",
        "G(length)": "Like F, but makes no vertex.",
        "g(length)": "Like f, but makes no vertex.",
        "@M(x, y, z)": "Jump to a point.",
    },
    "Branching": {
        "[": "Start a branch: remember the turtle's state.",
        "]": "End a branch: go back to the remembered state.",
        "%": "Remove the rest of this branch, in the next step.",
        "?(label, scale)": "Hand the modules up to the next $ to the L-system of that label.",
    },
    "Turning": {
        "+(degrees)": "Turn left; by δ if no angle is given, which is 45° by default.",
        "-(degrees)": "Turn right.",
        "&(degrees)": "Pitch down.",
        "^(degrees)": "Pitch up.",
        "\\(degrees)": "Roll left.",
        "/(degrees)": "Roll right.",
        "|": "Turn back.",
        "$": "Roll until the turtle's left is level. After ?(label), it ends the sub-L-system.",
        "@v": "Roll until the turtle's left is level.",
        "@R(hx, hy, hz, ux, uy, uz)": "Set the heading and, if given, the up.",
    },
    "Width, scale and colour": {
        "!(width)": "Set the diameter of the lines, or lower it.",
        "#(width)": "Set the diameter of the lines, or raise it.",
        ";(index)": "Use this colour of the colour map, or the next one.",
        "'(index)": "The book's sign for the next colour.",
        ",(index)": "Use this colour of the colour map, or the previous one.",
        "@;(index)": "Set the colour of the back of surfaces. Both sides show the front's here.",
        "@,(index)": "Like @;.",
        "@D(scale)": "Set the scale of all that follows.",
        "@Di(factor)": "Multiply the scale.",
        "@Dd(factor)": "Divide the scale.",
        "@Tx(number)": "Use this texture of the view file; 0 is none.",
    },
    "Shapes": {
        "{": "Start a polygon. {(type) starts a generalized cylinder, of type 1 to 4.",
        ".": "Add this point to the polygon, or to the generalized cylinder.",
        "}": "Fill the polygon. }(type) ends the generalized cylinder.",
        "@O(diameter)": "Draw a sphere.",
        "@o(diameter)": "Draw a disc in the plane of x and y.",
        "@c(diameter)": "Draw a disc in the plane of the heading and the left.",
        "@bo(diameter)": "Draw a circle in the plane of x and y.",
        "@bc(diameter)": "Draw a circle in the plane of the heading and the left.",
        "~(scale)": "Draw the surface that the next letter names, as in ~l(0.5).",
        "@PS(number, type)": "Start a patch: 1 is Bézier, 2 a B-spline, 3 a cardinal spline.",
        "@PC(number, row, column)": "Put a control point of the patch here.",
        "@PD(number, rows, columns)": "Draw the patch.",
        '@L("format", values)': "Write text.",
    },
    "Generalized cylinders": {
        "@Gs": "Start a generalized cylinder here.",
        "@Gc(strips)": "Lead the generalized cylinder through this point.",
        "@Ge(strips)": "End the generalized cylinder here.",
        "@Gt(before, after)": "Set the lengths of the axis's tangents at the points that follow.",
        "@Gr(angle, length, angle, length)": "Set the tangents of the radius at those points.",
        "@#(number)": "Use this contour of the view file as the cross-section; 0 is a circle.",
        "@!(sides)": "Set the number of sides of round things.",
    },
    "Tropisms": {
        "_(elasticity)": "Set how far each segment bends to the 'tropism direction:', or raise that.",
        "@Ts(number, elasticity)": "Set the elasticity of a 'tropism:' or 'torque:'.",
        "@Ti(number, step)": "Raise that elasticity. @T(number, step) does the same.",
        "@Td(number, step)": "Lower that elasticity.",
        "@Tp": "Undo the rolling since the last segment.",
        "@Tf": "Keep the rolling since the last segment, which a tropism would undo.",
    },
    "Queries": {
        "?P(x, y, z)": "Receives the turtle's position, for the productions of the next step.",
        "?H(x, y, z)": "Receives the heading.",
        "?L(x, y, z)": "Receives the left direction.",
        "?U(x, y, z)": "Receives the up direction.",
    },
}


def name_of(signature: str) -> str:
    return signature.partition("(")[0]


MODULES = frozenset(name_of(signature) for topic in HELP.values() for signature in topic)
COMPOUNDS = frozenset(name for name in MODULES if len(name) > 1) | {"@T"}
# Python would take these for the start of a comment or of a string.
SPELLINGS = {"#": "Width", "'": "NextColor", '"': "Quote", "@#": "Contour"}
# Each spelling that a `.lpy` model has after importing from `studio.cpfg`, with its module.
NAMES = {name: name for name in (*COMPOUNDS, "=]")} | {v: k for k, v in SPELLINGS.items()}
