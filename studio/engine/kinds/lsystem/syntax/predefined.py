"""The table of the modules that every L-system knows, with their help."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Predefined:
    """A module with a built-in meaning, as the editor and the manual present it."""

    name: str
    aliases: tuple[str, ...]
    signature: str
    help: str
    topic: str


# Under each topic, rows of: name and aliases, arguments, help. They are parted by two spaces.
_TABLE = r"""
Moving
F  length, top_radius  Draw a segment, 1 long by default, and move to its end. It tapers to top_radius, if given.
f  length  Move without drawing.
nF  length, step, radius, function  Draw in short steps that can bend, tapering to radius or by a QuantisedFunction.
@M MoveTo  x, y, z  Jump to a point.
MoveRel  x, y, z  Jump by a vector.
LineTo  x, y, z, top_radius  Draw to a point, keeping the heading.
LineRel  x, y, z, top_radius  Draw along a vector, keeping the heading.
OLineTo  x, y, z, top_radius  Turn to a point and draw to it.
OLineRel  x, y, z, top_radius  Turn along a vector and draw it.
Branching
[ SB  -  Start a branch: remember the turtle's state.
] EB  -  End a branch: go back to the remembered state.
% Cut  -  Remove the rest of this branch.
Turning
+ Left  degrees  Turn left; by 60° if no angle is given.
- Right  degrees  Turn right.
& Down  degrees  Pitch down.
^ Up  degrees  Pitch up.
/ RollL  degrees  Roll left.
\ RollR  degrees  Roll right.
| TurnAround  -  Turn back.
iRollL  degrees  Roll left, but leave the curve of SetGuide where it is.
iRollR  degrees  Roll right, but leave the curve of SetGuide where it is.
@v RollToVert  fraction  Roll until the turtle's left is level. As in PlantGL, a fraction below 1 rolls away instead.
@h RollToHorizontal  fraction  Pitch until the heading is level, or by a fraction of that angle.
@R SetHead  hx, hy, hz, ux, uy, uz  Set the heading and, if given, the up.
EulerAngles  azimuth, elevation, roll  Set the orientation, in degrees. With all three at 0, the turtle heads along x.
Pinpoint  x, y, z  Turn to a point.
PinpointRel  x, y, z  Turn along a vector.
LeftReflection  -  Swap left and right turns from here on.
UpReflection  -  Swap pitching up and down from here on.
HeadingReflection  -  Swap left and right rolls from here on.
Width and scale
_ IncWidth  radius  Set the radius, which starts at 0.1. Without an argument, raise it by 1.
! DecWidth  radius  Set the radius. Without an argument, lower it by 1.
SetWidth  radius  Set the radius.
@D SetScale  scale  Set the factor by which all later lengths and radii are multiplied.
@Di MultScale  factor  Multiply the scale.
@Dd DivScale  factor  Divide the scale.
Colour
; IncColor  index  Use this colour of the Colours panel. Without an argument, use the next one.
, DecColor  index  Use this colour of the Colours panel. Without an argument, use the previous one.
SetColor  red, green, blue  Use a colour of three numbers from 0 to 255. One argument is an index or a Material.
InterpolateColors  first, second, fraction  Use a mix of two colours of the Colours panel.
Shapes
@O Sphere  radius  Draw a sphere, by default with the turtle's radius.
@o Circle  radius  Draw a disc that faces the turtle's up, by default with the turtle's radius.
@B Box  length, top_radius  Draw a box and move to its end.
@b Quad  length, top_radius  Draw a flat strip and move to its end.
~  scale  Draw the surface named by the next letter; ~l is a leaf.
surface  name, scale  Draw a named surface.
@g PglShape  geometry, scale  Draw a PlantGL geometry, shape or scene.
@L Label  text, size  Write text at the turtle's position.
Frame  size  Draw the heading (red), left (green) and up (blue).
Arrow  size  Draw an arrow along the heading, without moving.
{ BP  -  Start a polygon.
. PP  -  Add this point to the polygon.
} EP  concave  Fill the polygon. Write }(True) if its outline is concave.
@2D StartScreenProjection  -  Fix what follows to the screen, whose coordinates run from -1 to 1.
@3D EndScreenProjection  -  Draw in the world again.
Bending and sweeping
@Tp Tropism  x, y, z  Set the direction that segments bend towards.
@Ts Elasticity  fraction  Set how far each segment bends towards the direction of @Tp, from 0 to 1.
@Gc StartGC  -  Start one smooth tube through the points that follow.
@Ge EndGC  -  End the smooth tube.
SetContour  curve  Use a 2D curve as the cross-section.
SectionResolution  sides  Set the number of sides with which segments, tubes and spheres are drawn.
SetGuide  curve, length  Make the next segments follow a curve, which is stretched to that length.
EndGuide  -  Stop following the curve.
PositionOnGuide  length  Go on from this far along the guide.
Sweep  path, section, length, step, radius, function  Sweep a cross-section along a path.
Textures
TextureScale  u, v  Scale the texture.
TextureUScale  u  Scale the texture around the tube.
TextureVScale TextureVCoeff  v  Scale the texture along the tube.
TextureTranslation  u, v  Shift the texture.
TextureRotation  degrees, u, v  Turn the texture about a point.
TextureTransformation  scale, shift, degrees, centre  Scale, shift and turn the texture.
TextureBaseColor  index  Tint the texture.
InterpolateTextureBaseColors  first, second, fraction  Tint the texture with a mix of two colours.
Queries
?P GetPos  x, y, z  Receives the turtle's position, for rules to read.
?H GetHead  x, y, z  Receives the heading.
?U GetUp  x, y, z  Receives the up direction.
?L GetLeft  x, y, z  Receives the left direction.
?R GetRight  x, y, z  Receives the right direction.
?F GetFrame  p, h, u, l  Receives the position, heading, up and left.
Light
?Light  light, area  Receives the mean light on what the rest of its branch draws, and the area of those surfaces.
Patterns
* any  name, arguments  Matches any module. As a successor, it erases.
x repexp all  pattern, least, most  Matches a pattern that is repeated, from least to most times.
or ||  pattern, pattern  Matches the first pattern that fits.
=]  -  Matches the end of a branch, with nothing before it.
$ GetModule  -  $A(node) matches A and gives the module itself; $node produces it.
?I GetIterator  iterator  Gives an iterator over the rest of the string.
new newmodule  name, arguments  Makes the module of that name.
X MouseIns  -  Is put before the module that the user clicks, after requestSelection().
"""


def _read() -> tuple[Predefined, ...]:
    modules, topic = [Predefined("", ("None",), "", "", "")], ""
    for row in _TABLE.strip().splitlines():
        if "  " not in row:
            topic = row
            continue
        spellings, arguments, text = row.split("  ")
        name, *aliases = spellings.split()
        signature = name if arguments == "-" else f"{'~l' if name == '~' else name}({arguments})"
        modules.append(Predefined(name, tuple(aliases), signature, text, topic))
    return tuple(modules)


MODULES = _read()
QUERIES = tuple(module.name for module in MODULES if module.topic == "Queries")
