"""The GLSL that draws elements. Light is summed in linear values; colours leave in sRGB.

A program is varied by these flags:
TEXTURED  has a picture, whose clear parts are cut out;
DEFERRED  puts in alpha what the screen passes need: 0 if unlit, else the sun's share of the light;
PEELED    is one layer of the translucent surfaces;
NUMBERED  gives the colour of an element untouched, for picking;
DEPTH     gives depth alone;
TEXTBOOK  gives flat colours.
Without DEFERRED, colours are premultiplied by alpha.
"""

ATTRIBUTES = (
    *("corner", "start", "end", "across", "radii"),
    *("position", "normal", "uv", "curvature", "row0", "row1", "row2"),
    *("color", "finish"),
)

COMMON = """
uniform mat4 view;
uniform mat4 projection;
uniform vec2 viewport;

// Fits to the sRGB curve, to about a step in 255: `pow` is most of a pixel's cost in software.
vec3 to_linear(vec3 c) {
    return c * (0.0511 + c * (0.4427 + c * (0.7323 -0.2296 * c)));
}

vec3 to_srgb(vec3 c) {
    vec3 root = sqrt(max(c, 0.0031308));
    return min(12.92 * c, -0.0797 +0.3110 * sqrt(root) + root * (0.8188 -0.0505 * root));
}

vec3 unit(vec3 v) {
    return v * inversesqrt(max(dot(v, v), 1e-36));
}
"""

WHOLE_SCREEN = """
out vec2 here;

void main() {
    here = vec2(gl_VertexID & 1, gl_VertexID >> 1);
    gl_Position = vec4(2.0 * here - 1.0, 1.0, 1.0);
}
"""

_TO_SURFACE = """
uniform float thinnest;  // the least radius, at w = 1: a thinner twig would break into dots
uniform float nudge;
uniform float spread;  // 1 over the camera's distance
in vec4 color;
in vec4 finish;
out vec3 normal_here;
out vec3 place_here;
out vec2 uv_here;
#ifdef NUMBERED
flat
#endif
out vec4 color_here;
flat out vec4 finish_here;

float least_radius(vec3 position) {
    return thinnest * abs((projection * (view * vec4(position, 1.0))).w);
}

void emit(vec3 position, vec3 normal, vec2 uv) {
    vec4 seen = view * vec4(position, 1.0);
    normal_here = unit(mat3(view) * normal);
    place_here = seen.xyz * spread;
    uv_here = uv;
    color_here = color;
    finish_here = finish;
    gl_Position = projection * seen;
    gl_Position.z -= nudge * gl_Position.w;
}
"""

_SEGMENT = """
in vec4 corner;  // cosine, sine, 0 or 1 along the axis, and -1, 0 or 1 for the lids
in vec3 start;
in vec3 end;
in vec3 across;
in vec2 radii;

void main() {
    vec3 centre = mix(start, end, corner.z), axis = unit(end - start);
    vec3 spoke = corner.x * across + corner.y * cross(axis, across);
    float radius = max(mix(radii.x, radii.y, corner.z), least_radius(centre));
    float taper = (radii.x - radii.y) / max(length(end - start), 1e-18);
    emit(centre + radius * spoke, corner.w == 0.0 ? spoke + axis * taper : axis * corner.w, vec2(0.0));
}
"""

# Two triangles that face the eye, shaded as if they were round.
_RIBBON = """
uniform vec4 eye;
in vec4 corner;  // -1 or 1 along, and -1 or 1 across
in vec3 start;
in vec3 end;
in vec2 radii;

void main() {
    vec3 centre = corner.x < 0.0 ? start : end, axis = unit(end - start);
    vec3 side = unit(cross(unit(eye.xyz - eye.w * centre), axis)), front = cross(axis, side);
    float radius = corner.x < 0.0 ? radii.x : radii.y;
    vec3 shift = max(radius, least_radius(centre)) * corner.y * side;
    emit(centre + shift + 0.5 * radius * (front + corner.x * axis), corner.y * side + 0.7 * front, vec2(0.0));
}
"""

_MESH = """
in vec3 position;
in vec3 normal;
in vec2 uv;
in float curvature;  // 1 over the radius of a tube, and otherwise 0
in vec4 row0;
in vec4 row1;
in vec4 row2;

void main() {
    vec4 p = vec4(position, 1.0);
    vec3 placed = vec3(dot(row0, p), dot(row1, p), dot(row2, p));
    vec3 x = row0.xyz, y = row1.xyz, z = row2.xyz;
    float size = max(max(length(x), length(y)), max(length(z), 1e-18));
    x /= size, y /= size, z /= size;
    vec3 turned = normal * mat3(cross(y, z), cross(z, x), cross(x, y));
    float swelling = max(least_radius(placed) - 1.0 / max(abs(curvature), 1e-30), 0.0);
    emit(placed + sign(curvature) * swelling * turned, turned, uv);
}
"""

_LIGHT = """
uniform vec3 sun;  // as the camera sees it
uniform vec3 halfway;  // between the sun and the eye
uniform float rim;
uniform float opacity;
out vec4 result;

const vec3 LAMP = vec3(-0.3, 0.35, 0.8874);  // it goes with the camera, so that no side is dark
const vec3 LUMINANCE = vec3(0.2126, 0.7152, 0.0722);

// `finish` is gloss, shininess, glow, and 1 if lit. `thin` lets the sun through.
void shade(vec4 base, vec3 n, vec4 finish, float thin) {
#ifdef TEXTBOOK
    vec3 shown = base.rgb;
    float share = 0.5 + 0.5 * dot(n, vec3(-0.5, 0.7, 0.5099));
#else
    vec3 albedo = to_linear(base.rgb);
    float facing = dot(n, sun), edge = 1.0 - clamp(n.z, 0.0, 1.0);
    vec3 sky = mix(vec3(0.23, 0.22, 0.20), vec3(0.37, 0.39, 0.41), 0.5 + 0.5 * dot(n, view[2].xyz));
    vec2 glints = vec2(dot(n, halfway), dot(n, vec3(-0.1544, 0.1801, 0.9714)));
    glints = max(1.0 - (1.0 - glints) * (4.0 + 20.0 * finish.y), 0.0);
    glints *= glints * glints * glints * (0.035 + 0.5 * finish.x);
    vec3 ambient = albedo * (sky + 0.40 * max(dot(n, LAMP), 0.0)) + 0.4 * glints.y
        + rim * edge * edge * edge * (albedo + vec3(0.05, 0.07, 0.10));
    // Light that has gone through a leaf is more of its colour than light that it reflects.
    vec3 through = albedo * base.rgb * (1.0 / max(max(base.r, base.g), max(base.b, 1e-3)));
    // Not at a graze, where the shadow map cannot tell the edge of a solid from a leaf.
    float behind = max(-1.3 * facing - 0.3, 0.0);
    vec3 direct = vec3(0.74, 0.70, 0.60)
        * (albedo * max(facing, 0.0) + through * vec3(1.1, 0.95, 0.7) * thin * behind) + glints.x;
    vec3 total = ambient + direct + albedo * finish.z;
    float share = dot(direct, LUMINANCE) / max(dot(total, LUMINANCE), 1e-6);
    // The brightest parts bend towards white instead of being cut off.
    float peak = max(max(total.r, total.g), max(total.b, 0.8));
    total *= (1.0 - 0.04 / (peak - 0.6)) / peak;
    vec3 shown = mix(base.rgb, to_srgb(total), finish.w);
#endif
#if defined(NUMBERED)
    result = vec4(base.rgb, 1.0);
#elif defined(DEFERRED)
    result = vec4(shown, finish.w * max(share, 0.008));
#else
    float alpha = base.a * opacity;
#if defined(PEELED) && !defined(TEXTBOOK)
    // A film that is seen at a slant is thicker, which draws the outline of each.
    float slant = 1.0 - clamp(n.z, 0.0, 1.0), clear = 1.0 - alpha;
    slant *= slant * slant * finish.w;
    alpha = 1.0 - mix(clear, clear * clear * clear, slant);
#endif
    result = vec4(shown * alpha, alpha);
#endif
}
"""

_SURFACE = """
uniform sampler2D picture;
uniform sampler2D nearer;  // the depth of the layer before
uniform sampler2D solid;  // the depth of the opaque surfaces
uniform float thin;
in vec3 normal_here;
in vec3 place_here;
in vec2 uv_here;
#ifdef NUMBERED
flat
#endif
in vec4 color_here;
flat in vec4 finish_here;

void main() {
    vec4 base = color_here;
    // Every surface has two sides, and the one that is seen is lit.
    vec3 n = unit(normal_here), seen = cross(dFdx(place_here), dFdy(place_here));
    n = dot(n, seen) < 0.0 ? -n : n;
#ifdef TEXTURED
    vec4 texel = texture(picture, uv_here);
    if (texel.a < 0.45) discard;
#if !defined(NUMBERED) || defined(GRID)
    base.rgb *= texel.rgb / texel.a;
#endif
#endif
#ifdef PEELED
    ivec2 pixel = ivec2(gl_FragCoord.xy);
    if (gl_FragCoord.z <= texelFetch(nearer, pixel, 0).r + 2e-7) discard;
    if (gl_FragCoord.z > texelFetch(solid, pixel, 0).r + 2e-6) discard;
#endif
#ifdef DEPTH
#ifdef TRANSLUCENT
    if (base.a < 0.6) discard;
#endif
#else
    shade(base, n, finish_here, thin);
#endif
}
"""

# Shades what `cpu_segments` has drawn.
_CROWD = """
uniform usampler2D words;
uniform vec4 finish;
uniform float nudge;

void main() {
    uvec2 word = texelFetch(words, ivec2(gl_FragCoord.xy), 0).rg;
    if (word.y == 0xFFFFFFFFu) discard;
    gl_FragDepth = float(word.y >> 8) / 16777215.0 - nudge / 2.0;
#ifndef DEPTH
    vec2 n = vec2(word.x >> 24, word.y & 255u) / 120.0 - 127.0 / 120.0;
    vec4 base = vec4(vec3(uvec3(word.x, word.x >> 8, word.x >> 16) & 255u) / 255.0, 1.0);
    shade(base, vec3(n, sqrt(max(1.0 - dot(n, n), 0.0))), finish, 0.0);
#endif
}
"""

_STROKE = """
uniform float width;
uniform float nudge;
in vec4 corner;  // -1 or 1 along, and -1 or 1 across
in vec3 start;
in vec3 end;
in vec4 color;
flat out vec4 color_here;
flat out float reach;
out vec2 place;

// The point, or where its line leaves the view by the near plane.
vec4 in_front(vec4 p, vec4 other) {
    float own = p.z + 0.999 * p.w, others = other.z + 0.999 * other.w;
    return own < 0.0 && others > 0.0 ? mix(p, other, own / (own - others)) : p;
}

void main() {
    vec4 first = projection * (view * vec4(start, 1.0)), last = projection * (view * vec4(end, 1.0));
    vec4 a = in_front(first, last), b = in_front(last, first);
    vec2 span = (b.xy / b.w - a.xy / a.w) * viewport / 2.0;
    vec2 along = length(span) > 1e-4 ? normalize(span) : vec2(1.0, 0.0);
    float margin = width / 2.0 + 0.5;
    reach = length(span) / 2.0;
    place = corner.xy * margin + vec2(corner.x * reach, 0.0);
    color_here = min(a.w, b.w) > 0.0 ? color : vec4(0.0);
    vec2 shift = (corner.x * along + corner.y * vec2(-along.y, along.x)) * margin * 2.0 / viewport;
    gl_Position = (corner.x < 0.0 ? a / a.w : b / b.w) + vec4(shift, -nudge, 0.0);
}
"""

_INK = """
uniform float width;
uniform float opacity;
flat in vec4 color_here;
flat in float reach;
in vec2 place;
out vec4 result;

void main() {
    float gap = length(vec2(max(abs(place.x) - reach, 0.0), place.y));
    float alpha = opacity * color_here.a * clamp(width / 2.0 + 0.5 - gap, 0.0, 1.0);
#if defined(NUMBERED) || defined(DEPTH)
    if (alpha < 0.5) discard;
    alpha = 1.0;
#endif
    result = vec4(color_here.rgb * alpha, alpha);
}
"""

# Each is a vertex and a fragment shader.
ELEMENTS = {
    "segment": (_TO_SURFACE + _SEGMENT, _LIGHT + _SURFACE),
    "ribbon": (_TO_SURFACE + _RIBBON, _LIGHT + _SURFACE),
    "mesh": (_TO_SURFACE + _MESH, _LIGHT + _SURFACE),
    "ball": (_TO_SURFACE + _MESH, _LIGHT + _SURFACE),
    "grid": (_TO_SURFACE + _MESH, "#define GRID\n" + _LIGHT + _SURFACE),
    "crowd": (WHOLE_SCREEN, _LIGHT + _CROWD),
    "stroke": (_STROKE, _INK),
}
