"""The GLSL programs. Colours leave them in sRGB, premultiplied by alpha."""

_HEADER = """#version 330 core
uniform mat4 view;
uniform mat4 projection;
uniform vec2 viewport;
"""

_TO_SURFACE = """
in vec4 color;
in vec4 finish;
out vec3 normal_here;
out vec2 uv_here;
out vec4 color_here;
flat out vec4 number;
flat out vec4 finish_here;

void emit(vec3 position, vec3 normal, vec2 uv) {
    normal_here = mat3(view) * normal;
    uv_here = uv;
    color_here = number = color;
    finish_here = finish;
    gl_Position = projection * view * vec4(position, 1.0);
}
"""

_SEGMENT = """
in vec4 corner;  // cosine, sine, 0 or 1 along the axis, and -1, 0 or 1 for the lids
in vec3 start;
in vec3 end;
in vec3 across;
in vec2 radii;

void main() {
    vec3 centre = mix(start, end, corner.z);
    float size = max(length(end - start), 1e-20);
    vec3 axis = (end - start) / size;
    vec3 spoke = corner.x * across + corner.y * cross(axis, across);
    // A twig is never thinner than a pixel, or it would break into dots.
    float pixel = (projection * view * vec4(centre, 1.0)).w / (projection[1][1] * viewport.y);
    float radius = max(mix(radii.x, radii.y, corner.z), 0.9 * pixel);
    vec3 normal = corner.w == 0.0 ? spoke + axis * (radii.x - radii.y) / size : axis * corner.w;
    emit(centre + radius * spoke, normal, vec2(0.0));
}
"""

_MESH = """
in vec3 position;
in vec3 normal;
in vec2 uv;
in vec4 row0;
in vec4 row1;
in vec4 row2;

void main() {
    vec4 p = vec4(position, 1.0);
    mat3 cofactors = mat3(cross(row1.xyz, row2.xyz), cross(row2.xyz, row0.xyz), cross(row0.xyz, row1.xyz));
    emit(vec3(dot(row0, p), dot(row1, p), dot(row2, p)), normal * cofactors, uv);
}
"""

_SURFACE = """
uniform sampler2D picture;
uniform bool textured;
uniform bool picking;
flat in vec4 number;
in vec3 normal_here;
in vec2 uv_here;
in vec4 color_here;
flat in vec4 finish_here;  // gloss, shininess, glow, and 1 if lit
out vec4 result;

const vec3 KEY = vec3(-0.4472, 0.5963, 0.6667);
const vec3 FILL = vec3(0.8018, -0.2673, 0.5345);
const vec3 HALFWAY = vec3(-0.2449, 0.3266, 0.9129);

void main() {
    vec4 base = color_here;
    if (textured) {
        vec4 texel = texture(picture, uv_here);
        if (texel.a < 0.5) discard;
        base.rgb *= texel.rgb;
    }
    // Every surface has two sides, and the one that is seen is lit.
    vec3 n = normal_here * inversesqrt(max(dot(normal_here, normal_here), 1e-30));
    n = n.z < -0.1 ? -n : n;
    float key = dot(n, KEY);
    float sky = 0.5 + 0.5 * dot(n, view[2].xyz);
    vec3 light = mix(vec3(0.13, 0.12, 0.11), vec3(0.25, 0.27, 0.30), sky)
        + vec3(0.88, 0.84, 0.76) * (max(key, 0.0) + 0.15 * max(-key, 0.0))
        + vec3(0.16, 0.18, 0.22) * max(dot(n, FILL), 0.0);
    float shine = pow(max(dot(n, HALFWAY), 1e-4), 16.0 + 96.0 * finish_here.y);
    // Squares and square roots stand in for the sRGB curve.
    vec3 lit = sqrt(base.rgb * base.rgb * (light + finish_here.z) + shine * (0.05 + 0.5 * finish_here.x));
    result = vec4(mix(base.rgb, min(lit, 1.0), finish_here.w) * base.a, base.a);
    if (picking) result = textured && finish_here.w == 0.0 ? base : number;
}
"""

_STROKE = """
uniform float width;
in vec4 corner;  // -1 or 1 along, and -1 or 1 across
in vec3 start;
in vec3 end;
in vec4 color;
flat out vec4 color_here;
flat out float reach;
noperspective out vec2 place;

void main() {
    vec4 a = projection * view * vec4(start, 1.0), b = projection * view * vec4(end, 1.0);
    vec2 span = (b.xy / b.w - a.xy / a.w) * viewport / 2.0;
    vec2 along = length(span) > 1e-4 ? normalize(span) : vec2(1.0, 0.0);
    float margin = width / 2.0 + 0.5;
    reach = length(span) / 2.0;
    place = corner.xy * margin + vec2(corner.x * reach, 0.0);
    color_here = min(a.w, b.w) > 0.0 ? color : vec4(0.0);
    gl_Position = corner.x < 0.0 ? a : b;
    vec2 shift = (corner.x * along + corner.y * vec2(-along.y, along.x)) * margin * 2.0 / viewport;
    gl_Position.xyz += vec3(shift, -6e-4) * gl_Position.w;
}
"""

_INK = """
uniform bool picking;
uniform float width;
flat in vec4 color_here;
flat in float reach;
noperspective in vec2 place;
out vec4 result;

void main() {
    float gap = length(vec2(max(abs(place.x) - reach, 0.0), place.y));
    float alpha = color_here.a * clamp(width / 2.0 + 0.5 - gap, 0.0, 1.0);
    if (alpha < 0.02) discard;
    result = picking ? color_here : vec4(color_here.rgb * alpha, alpha);
}
"""

# Each is a vertex and a fragment shader.
PROGRAMS = {
    "segment": (_HEADER + _TO_SURFACE + _SEGMENT, _HEADER + _SURFACE),
    "mesh": (_HEADER + _TO_SURFACE + _MESH, _HEADER + _SURFACE),
    "stroke": (_HEADER + _STROKE, _HEADER + _INK),
}
