"""The modules and names of light, mechanics and transport, with their help."""

BEAM, LOAD, LIGHT = "Beam", "Load", "?Light"
LIGHT_PARAMETERS = ("light", "area")
MECHANICS = (BEAM, LOAD)  # which `from studio.mechanics import *` declares

HELP = {
    "Light (from studio.environment import *)": {
        "sky = Sky.overcast()": "The sky that ?Light measures, or a function that gives it.",
        "reflectance = 0.1": 'The share of light that surfaces send back; or by module, {"Leaf": 0.1}.',
        "transmittance = 0.1": "The share of light that passes through surfaces; or by module.",
        "stand_period = (2, 2)": "Repeats the drawing along x and y for ?Light, as an endless stand.",
        "light_rays = 4096": "The least number of rays for each ?Light; more give less noise in deep shade.",
    },
    "Mechanics (from studio.mechanics import *)": {
        "Beam(length, radius)": "A segment that bends and twists. A third number is its own modulus.",
        "Load(mass)": "A weight that hangs where the turtle is. It draws nothing.",
        "youngs_modulus = 1e9": "The stiffness of the beams' wood, in pascals.",
        "density = 800": "The mass of a cubic metre of that wood, in kilograms.",
        "gravity = 9.81": "The pull along -z, in metres a second squared.",
        "poisson_ratio = 0.3": "A beam resists twisting 1 / (1 + this) times as much as bending.",
    },
    "Transport (under continuous:)": {
        "balance p: inflow - outflow": "Gives a parameter the value at which this is 0, in all modules at once.",
        "parent.c": "A parameter of the next module towards the root; at the root, the module's own.",
        "children": "The next modules towards the tips, as in sum(k.c - c for k in children).",
        "carried": "All modules further out, as in sum(m.area for m in carried).",
        "ancestors": "All modules on the way to the root, as in sum(m.length for m in ancestors).",
    },
}
