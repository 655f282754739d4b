"""The help table of `.l` files, for the Help panel, the editor and the manual's reference."""

import re
from collections.abc import Mapping

from studio.engine.kinds.lsystem.syntax import cpfg_vocabulary
from studio.engine.model.kind import HelpEntry

_LANGUAGE = {
    "Axiom: A": "The starting string. The modules may also stand alone above the productions.",
    "ω: A": "The book's way to write the axiom.",
    "derivation length: 5": "The number of steps; 1 if it is left out.",
    "n = 5": "The book's way to give the number of steps, which gets a slider.",
    "δ = 25.7°": "The book's way to give the default angle, which gets a slider. It may follow n and a comma.",
    "ignore: + -": "Modules that contexts skip.",
    "consider: A B": "The only modules that contexts see.",
    "production:": "An optional heading above the productions.",
    "decomposition": "Productions applied after each step, down to the maximum depth.",
    "homomorphism": "Says how modules are drawn. Its productions leave the string as it is.",
    "maximum depth: 3": "How deep decomposition or homomorphism applies to its own results.",
    "Lsystem: 1": "Starts an L-system, and selects cpfg's reading where it differs from the book's.",
    "endlsystem": "Ends an L-system; a sub-L-system may follow.",
    "seed: 1": "Seeds the choice among productions, as in cpfg.",
    "ring lsystem": "Makes the last module the neighbour of the first.",
}
_PRODUCTIONS = {
    "A --> AB": "Replaces each A in every step. It may go on in indented lines.",
    "p1: A → AB": "A production with a label, which has no effect.",
    "A(x) → B(x+1)": "Names the parameters of a module, for the successor to use.",
    "L < A > R → B": "Applies between these neighbours. Either side may be left out, or be *.",
    "A(x) : x > 0 → B": "Applies if the condition holds. A * is a condition that always does.",
    "A → ε": "Removes the module. The successor may also be * or nothing.",
    "A → B : 0.3": "A probability: its share among the productions that apply to the module.",
    "A (0.3) → B": "A probability after the predecessor. A : 0.3 → B means the same.",
    "A -(0.3)-> B": "A probability on the arrow. A →(0.3) B means the same.",
    "leaf → F": "A whole predecessor of three or more letters is one module.",
    "A > [B=]C → D": "In a right context, =] skips to the end of the branch.",
    "A : {a = 1;} a > 0 {b = 2;} → B(b)": "Statements before the condition, and others that run if it holds.",
}
_PREPROCESSOR = {
    "#define NAME 1.5": "Names a number, which gets a slider, or any other text.",
    "#define R 0.8 /* [0, 1] Help */": "Gives the slider its range and its help.",
    "#define TWICE(x) (2*(x))": "A macro with arguments, as in C.",
    "#undef NAME": "Forgets a macro.",
    '#include "file"': "Puts another file's text here.",
    "#if N > 1": (
        "Keeps the following lines only if this holds. It may use defined(NAME). As in C, 1/2 is "
        "0 here."
    ),
    "#ifdef NAME": "Keeps the following lines only if the name is defined.",
    "#ifndef NAME": "Keeps the following lines only if the name is not defined.",
    "#elif N > 0": "A further test, for when those above it have failed.",
    "#else": "Keeps the following lines if all the tests have failed.",
    "#endif": "Ends the lines that an #if, #ifdef or #ifndef governs.",
    "/* text */": "A comment, of any number of lines.",
    "// text": "A comment to the end of the line. Among the book's modules, it is two rolls unless plain words follow.",
}
_COURSE_NOTES = {
    "variables: A B": "Lists the modules, which has no effect.",
    "start: F": "The axiom, which may also be written axiom = F.",
    "iterations: 5": "The number of steps. Written as iterations = 5, it gets a slider.",
    "θ = 60°": "The default angle, in degrees. It gets a slider.",
    "angle: 60": "The default angle. Written as angle = 60, it gets a slider.",
    "rules: (A → AB), (B → A)": "Several productions on a line, between commas or semicolons.",
    "Rule 1: A → AB": "A numbered production, which may also start with 1. or 1).",
    '"A" => "AB"': "Further arrows. Double quotes around a side are dropped.",
    "# text": "A comment of plain words, on a line of its own or at the end of one.",
}
_STATEMENTS = {
    "define: { array a[3] = {1, 2, 3}; }": "Holds the declarations of arrays and external names.",
    "array a[2][3];": "Declares an array, whose subscripts count from 0. It is 0 unless values are given.",
    "external x;": "In a sub-L-system, uses a variable or an array of an L-system above it.",
    "Start: { x = 0; }": "Statements that run before the axiom. What they assign is global.",
    "StartEach: { x = x + 1; }": "Statements that run before each step.",
    "EndEach: { x = x + 1; }": "Statements that run after each step.",
    "End: { x = 0; }": "Statements that run after the last step.",
    "if (x > 0) { y = 1; } else { y = 2; }": "Chooses between two blocks. The second may be left out.",
    "while (x > 0) { x = x - 1; }": "Repeats a block as long as the condition holds.",
    "do { x = x - 1; } while (x > 0);": "Runs a block, and then repeats it as long as the condition holds.",
}
_EXPRESSIONS = {
    "x + y, x - y, x * y, x / y": "Arithmetic. A division by zero is an error.",
    "x % y": "The remainder of dividing the whole part of x by that of y.",
    "x^y": "A power, which may also be written x**y.",
    "x == y, x != y, x < y, x <= y": "Comparisons, with > and >=. They give 1 or 0, and = means ==.",
    "0 <= t < 2": "A range, as in mathematics. After an 'Lsystem:' line, it is (0 <= t) < 2.",
    "a && b, a || b, !a": "And, or and not. The first two may also be written & and |.",
    "a ? x : y": "x if a holds, and otherwise y.",
    "π": "The number 3.14159….",
}
_MATHEMATICS = {
    "sin(degrees)": "The sine.",
    "cos(degrees)": "The cosine.",
    "tan(degrees)": "The tangent.",
    "asin(x)": "The angle with this sine, in degrees.",
    "acos(x)": "The angle with this cosine, in degrees.",
    "atan(x)": "The angle with this tangent, in degrees. With two arguments, it is atan2.",
    "atan2(x, y)": "The angle from the x axis to the point, in degrees. Unlike in C, x comes first.",
    "exp(x)": "e to the power of x.",
    "log(x)": "The natural logarithm.",
    "sqrt(x)": "The square root.",
    "abs(x)": "The absolute value.",
    "fabs(x)": "The absolute value, by its name in C.",
    "floor(x)": "The greatest whole number that is not above x.",
    "ceil(x)": "The least whole number that is not below x.",
    "trunc(x)": "The nearest whole number: as in cpfg, it rounds.",
    "sign(x)": "1 for a positive number, -1 for a negative one, and 0 for 0.",
    "min(x, y)": "The lesser of two numbers.",
    "max(x, y)": "The greater of two numbers.",
}
_RANDOM_NUMBERS = {
    "ran(most)": "A random number from 0 to most.",
    "nran(mean, deviation)": "A random number from a normal distribution.",
    "bran(a, b)": "A random number from a beta distribution.",
    "biran(trials, chance)": "A random number from a binomial distribution.",
    "srand(seed)": "Starts those random numbers afresh.",
}
_OTHER_FUNCTIONS = {
    "func(number, x)": "The value of a function of the view, for x from 0 to 1. The first is number 1.",
    **{
        f"curve{axis}(number, t)": f"The {axis.lower()} at the fraction t of the length of a curve of the view."
        for axis in "XYZ"
    },
    "curveGAL(number)": "The length of a curve of the view.",
    **{
        f"vv{axis}{end}()": f"The {word} {axis.lower()} of the view's 'box:', or {default} without one."
        for axis in "XYZ"
        for end, word, default in (("min", "least", 0), ("max", "greatest", 1))
    },
    'printf("%f", x)': "Prints numbers by a format of C.",
    'fopen("name", "w")': (
        'Opens a file beside the model to read ("r"), write ("w") or append ("a"), and gives its '
        "number."
    ),
    'fprintf(file, "%f", x)': "Like printf, to a file.",
    'fscanf(file, "%lf", &x)': (
        "A statement that reads numbers by a format of C, in which %*s skips a word. Text that "
        "does not fit is an error. Past the file's end, the variables stay as they are."
    ),
    "fflush(file)": "Has no effect, since fprintf writes at once.",
    "fclose(file)": "Closes a file.",
    "stop(0)": "Ends the run after this step. With 1, the run goes on.",
}
_TURTLE_DEFAULTS = {
    "angle increment: 30": "The angle of a turn that has none of its own.",
    "angle factor: 12": "Gives that angle as so many parts of a full circle.",
    "line style: cylinder": (
        "Draws lines as tubes, whose widths are lengths. So does 'polygon'; 'pixel' draws plain "
        "lines."
    ),
    "initial line width: 0.1": "The first width, as a length. With 'pixels' after it, in pixels.",
    "line width increment: 0.1": "What a plain # adds to the width, and a plain ! takes from it.",
    "tapered lines: off": "With 'on', the default, a tube ends with the width that is set straight after it.",
    "contour sides: 12": "The number of sides of tubes, from 3 to 255; 8 by default.",
    "polygonization level: 2": "Gives tubes 2 to the power of this level plus 1 sides.",
    "twist of cylinders: on": "Lets the cross-section of a generalized cylinder follow the turtle's rolls.",
    "initial scale: 2": "The first factor for lengths and widths.",
    "scale multiplier: 1.1": "The factor of a plain @Di or @Dd.",
    "initial color: 2": "The first index into the colour map.",
    "color increment: 2": "How far a plain ; or , goes in the colour map.",
    "color: 2 60 160 40": "Gives an index its red, green and blue. The index 0 is the background.",
    "interpretation past %: off": "Hides what follows a % at once, as is always so in the book's notation.",
    "tropism direction: 0, -1, 0": "The book's T, which segments bend towards.",
    "initial elasticity: 0.2": "The book's e, by which they do so.",
    "elasticity increment: 0.1": "What a plain _ adds to that elasticity.",
    "tropism: T: 0 -1 0 A: 0 I: 1 E: 0.1 S: 0": (
        "Bends segments towards the angle A from the direction T, with the intensity I and the "
        "elasticity E. S is the step of @Ti and @Td."
    ),
    "torque: T: 0 1 0 I: 1 E: 0.1 S: 0": (
        "Rolls the turtle's up towards the direction T. The other letters are those of 'tropism:'."
    ),
}
_CAMERA = {
    "viewpoint: 0, 0, 1": "Where the model is first seen from.",
    "view reference point: 0, 0, 0": "The point that is looked at from there.",
    "projection: parallel": "Sees the model without perspective; the other choice is 'perspective'.",
    "box: x: -1, 1 y: 0, 2 z: -1, 1": "The space that the picture frames, unless the projection is 'perspective'.",
    "render mode: shaded": (
        "Lights the colours of a colour map, as do flat and shadows. With filled, fast, "
        "interpolated or wireframe, they are unlit."
    ),
    "shade mode: 3": "The older form of 'render mode:', from 1 to 7, in which only 3 and 6 are lit.",
}
_SIDE_FILES = {
    "function: leaf.func 100": "Loads the next function for func. With a number, it is linear between so many samples.",
    "function set: plant.fset": "Loads several functions. If a view file does so, func also takes their names.",
    "curve: path.con 100": "Loads the next curve for curveX and its like, measured at so many samples.",
    "contour: 1 stem.con": "Loads the cross-section of that number, for @#.",
    "surface: l leaf.s 1": (
        "Loads Bézier patches for ~l, at a size. The numbers of strips each way may follow, and a"
        " texture's number."
    ),
    "line: l leaf.s 1": "Loads a surface as 'surface:' does.",
    "tsurface: l leaf.ray 1": "Loads triangles in rayshade's format for ~l, at a size.",
    "texture: F: bark.png": (
        "Loads the next texture for @Tx. 'R: 2' sets its proportions, 'S:' lays it over a whole "
        "surface, and 'E: decal' leaves it unlit."
    ),
    "background scene: ground.gls": "Loads fixed shapes, which are drawn around the model.",
}
_WITHOUT_EFFECT = {
    f"{command}:": f"Sets {what} in cpfg. It is accepted, and has no effect."
    for command, what in {
        "twist": "the camera's roll",
        "front distance": "the near clipping plane",
        "back distance": "the far clipping plane",
        "scale factor": "how much of the window the model fills",
        "viewing angle": "the field of view",
        "min zoom": "the least zoom",
        "max zoom": "the greatest zoom",
        "generate on view change": "whether a new view grows the model again",
        "z buffer": "the removal of hidden surfaces",
        "cue range": "depth cueing",
        "antialiasing": "the smoothing of lines",
        "light": "a light",
        "light direction": "the direction of the light",
        "diffuse reflection": "the range of colours for shading",
        "surface ambient": "the ambient light on surfaces",
        "surface diffuse": "the diffuse light on surfaces",
        "ambient light": "the ambient light",
        "background color": "the background's colour",
        "shadow map": "the look of shadows",
        "concave polygons": "how polygons are filled",
        "font": "the font of labels",
        "winfont": "the font of labels on Windows",
        "interpretation step": "how many modules are drawn at a time",
        "rayshade objects": "the objects of rayshade output",
        "rayshade scale": "the scale of rayshade output",
        "ps linecap": "the ends of lines in PostScript output",
        "environment display": "whether the environment is shown",
    }.items()
}

# Further spellings, by the word that an entry starts with.
_ALIASES = {
    "δ": ("delta",), "θ": ("theta",), "ignore": ("#ignore",), "consider": ("#consider",),
    "homomorphism": ("interpretation",), "variables": ("constants", "alphabet", "symbols"),
    "start": ("initiator", "premise"), "iterations": ("generations", "steps"),
}  # fmt: skip
# The signs for which the editor shows a form that starts with no word of the language.
_SIGNS = {
    "A --> AB": ("-->", "->", "→"),
    '"A" => "AB"': ("=>", "::="),
    "A → ε": ("ε",),
    "π": ("π",),
}
_WORD = re.compile(r"#[a-z]+|[\w %]+?(?=:)|ring lsystem|\w+")


def _words(topic: str, texts: Mapping[str, str]) -> list[HelpEntry]:
    """Entries whose signatures start with their word, if they have one."""
    entries = []
    for signature, text in texts.items():
        found = _WORD.match(signature)
        names = (found[0], *_ALIASES.get(found[0], ())) if found else _SIGNS.get(signature, ())
        entries.append(HelpEntry(names, signature, text, topic))
    return entries


def _forms(topic: str, texts: Mapping[str, str]) -> list[HelpEntry]:
    """Entries whose signatures are examples, with letters that are no words of the language."""
    return [HelpEntry(_SIGNS.get(form, ()), form, text, topic) for form, text in texts.items()]


HELP = (
    *(
        HelpEntry((cpfg_vocabulary.name_of(signature),), signature, text, topic)
        for topic, entries in cpfg_vocabulary.HELP.items()
        for signature, text in entries.items()
    ),
    *_words("Language", _LANGUAGE),
    *_forms("Productions", _PRODUCTIONS),
    *_words("Macros and comments", _PREPROCESSOR),
    *_words("Forms from course notes, without an Lsystem: line", _COURSE_NOTES),
    *_words("Statements", _STATEMENTS),
    *_forms("Expressions", _EXPRESSIONS),
    *_words("Mathematical functions", _MATHEMATICS),
    *_words("Random numbers", _RANDOM_NUMBERS),
    *_words("Other functions", _OTHER_FUNCTIONS),
    *_words("View commands: the turtle", _TURTLE_DEFAULTS),
    *_words("View commands: the camera", _CAMERA),
    *_words("View commands: side files", _SIDE_FILES),
    *_words("View commands without effect", _WITHOUT_EFFECT),
)
