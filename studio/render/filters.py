"""The GLSL that works on whole pictures: shadows, occlusion, outlines and smoothing."""

from studio.render.shaders import WHOLE_SCREEN

_HEADER = """
uniform sampler2D source;
in vec2 here;
out vec4 result;
"""

_DISTANCE = """
uniform sampler2D depths;

float distance_of(float depth) {
    float z = 2.0 * depth - 1.0;
    return (projection[3][2] - z * projection[3][3]) / (projection[2][2] - z * projection[2][3]);
}
"""

# Coarse samples of a depth map. For occlusion: distance and weight, twice. For the ground
# (HEIGHTS): how much is covered by what is low, and by what is high.
_SAMPLE_DEPTHS = """
uniform float spread;

void main() {
    result = vec4(0.0);
    for (int k = 0; k < 4; k++) {
        vec2 place = here + (vec2(k & 1, k >> 1) - 0.5) / (2.0 * viewport);
        ivec2 pixel = ivec2(place * vec2(textureSize(depths, 0)));
        float depth = texelFetch(depths, pixel, 0).r;
#ifdef HEIGHTS
        float high = smoothstep(0.02, 0.5, 1.0 - depth);
        vec4 value = vec4(1.0 - high, 0.0, high, 1.0);
#else
        vec4 value = vec2(distance_of(depth) * spread, 1.0).xyxy;
#endif
        result += depth < 1.0 ? value / 4.0 : vec4(0.0);
    }
}
"""

_BLUR = """
uniform vec2 stride;
uniform float keep;  // 1 leaves red and green as they are

void main() {
    vec4 own = texture(source, here), sum = 0.2707 * own;
    sum += 0.2167 * (texture(source, here - stride) + texture(source, here + stride));
    sum += 0.1113 * (texture(source, here - 2.0 * stride) + texture(source, here + 2.0 * stride));
    sum += 0.0366 * (texture(source, here - 3.0 * stride) + texture(source, here + 3.0 * stride));
    result = vec4(mix(sum.rg, own.rg, keep), sum.ba);
}
"""

_SHADE = """
uniform sampler2DShadow shadows;
uniform sampler2D surroundings;
uniform mat4 to_sun;  // from the screen to the shadow map
uniform vec4 to_picture;  // from this tile to the whole picture: a shift and a scale
uniform float spread;
uniform float height;  // of the picture, in the camera's distances
uniform vec2 penumbra;  // its radius, and the samples along a pixel's side

void main() {
    ivec2 pixel = ivec2(gl_FragCoord.xy);
    float depth = texelFetch(depths, pixel, 0).r;
    vec4 own = texelFetch(source, pixel, 0);
    // The samples of a pixel look at different parts of the sun.
    vec2 cell = mod(vec2(pixel), penumbra.y);
    cell = (2.0 * cell + 1.0) / penumbra.y - 1.0;
    vec3 aside = penumbra.x * vec3(cell + 0.4 * vec2(-cell.y, cell.x), 0.0);
    vec4 place = to_sun * vec4(2.0 * vec3(here, depth) - 1.0, 1.0);
    place.xyz /= place.w;
    float sunlit = texture(shadows, place.xyz + aside);
#ifdef EXACT
    sunlit = 0.5 * (sunlit + texture(shadows, place.xyz + 0.6 * vec3(aside.y, -aside.x, 0.0)));
#endif
    // A point is occluded as far as it lies behind its surroundings, near and wide.
    vec4 around = texture(surroundings, to_picture.xy + here * to_picture.zw);
    vec2 behind = (distance_of(depth) * spread * around.yw - around.xz) / height;
    behind = max(behind / vec2(0.012, 0.05) - vec2(0.08, 0.04), 0.0);
    vec2 hidden = vec2(0.45, 0.62) * behind / (1.0 + behind);
    float open = (1.0 - hidden.x) * (1.0 - hidden.y);
    float light = (1.0 - own.a) * open + own.a * mix(0.12 * open, 1.0, sunlit);
    // Some of the lost light comes back from what is around, which is taken to be of the same colour.
    vec3 kept = light / (1.0 - 0.6 * own.rgb * own.rgb * own.rgb * own.rgb * (1.0 - light));
    // The sRGB curve is near enough a power for light to be scaled without leaving it.
    kept = sqrt(kept);
    result = vec4(own.rgb * (own.a > 0.0 ? kept * (1.1 - 0.1 * kept) : vec3(1.0)), 1.0);
}
"""

_OUTLINE = """
uniform float width;
uniform float sample_size;  // at w = 1
const vec2 WAYS[4] = vec2[](vec2(1.0, 0.0), vec2(0.707), vec2(0.0, 1.0), vec2(-0.707, 0.707));

void main() {
    ivec2 pixel = ivec2(gl_FragCoord.xy), last = ivec2(viewport) - 1;
    float depth = texelFetch(depths, pixel, 0).r, away = distance_of(depth);
    vec4 own = texelFetch(source, pixel, 0);
    float size = width * sample_size * (projection[3][3] - projection[2][3] * away), line = 0.0;
    for (int k = 0; k < 4; k++) {
        ivec2 reach = ivec2(round(width * WAYS[k]));
        ivec2 a = clamp(pixel + reach, ivec2(0), last), b = clamp(pixel - reach, ivec2(0), last);
        vec2 beside = vec2(texelFetch(depths, a, 0).r, texelFetch(depths, b, 0).r);
        vec2 tones = vec2(texelFetch(source, a, 0).a, texelFetch(source, b, 0).a);
        // Second differences, which are 0 on any plane. The line goes on the nearer surface.
        float drop = (distance_of(beside.x) + distance_of(beside.y) - 2.0 * away) / size;
        float crease = abs(drop) < 2.5 ? abs(tones.x + tones.y - 2.0 * own.a) : 0.0;
        line = max(line, max(smoothstep(2.5, 5.0, drop), 0.7 * smoothstep(0.14, 0.24, crease)));
        line = max(line, step(1.0, max(beside.x, beside.y)));
    }
#ifdef PEELED
    result = own.a > 0.0 ? mix(own, vec4(0.28 * own.rgb / own.a, 1.0), 0.75 * line) : own;
#else
    result = vec4(own.rgb * (1.0 - 0.72 * line * sign(own.a)), 1.0);
#endif
}
"""

# The mean of each pixel's samples, in TAPS by TAPS smooth reads.
_RESOLVE = """
uniform vec4 window;

void main() {
    result = vec4(0.0);
    for (int k = 0; k < TAPS * TAPS; k++) {
        vec2 within = (vec2(k % TAPS, k / TAPS) + 0.5) / TAPS - 0.5;
        result += texture(source, window.xy + (here + within / viewport) * window.zw) / (TAPS * TAPS);
    }
}
"""

_COPY = """
uniform vec2 corner;

void main() {
    result = texelFetch(source, ivec2(gl_FragCoord.xy - corner), 0);
}
"""

_TO_GROUND = """
uniform mat4 from_sun;  // from the shadow map to the screen
out vec2 here;

void main() {
    here = vec2(gl_VertexID & 1, gl_VertexID >> 1);
    gl_Position = from_sun * vec4(here, 1.0, 1.0);
    gl_Position.z = gl_Position.w - 1e-4 * abs(gl_Position.w) - 1e-30;
}
"""

_GROUND = """
uniform vec4 to_picture;
uniform vec2 tones;  // how dark the shadow is, and how bright the pool of light around it

void main() {
    vec4 cover = texture(source, here);
    // It fades before the picture's edge, so that no edge shows on a page.
    vec2 place = to_picture.xy + gl_FragCoord.xy / viewport * to_picture.zw;
    vec2 inside = smoothstep(0.0, 0.1, min(place, 1.0 - place)) * smoothstep(0.0, 0.06, min(here, 1.0 - here));
    float shadow = min(0.85 * cover.r + 0.6 * cover.b + 0.25 * cover.a, 1.0);
    float pool = tones.y * (1.0 - smoothstep(0.1, 0.5, length(here - 0.5))) * (1.0 - shadow);
    vec2 wide = smoothstep(0.0, 0.3, min(place, 1.0 - place));
    pool *= wide.x * sqrt(wide.y);
    result = inside.x * inside.y * (shadow * tones.x * vec4(0.02, 0.03, 0.05, 1.0) + pool);
}
"""

FILTERS = {
    "sample depths": (WHOLE_SCREEN, _HEADER + _DISTANCE + _SAMPLE_DEPTHS),
    "blur": (WHOLE_SCREEN, _HEADER + _BLUR),
    "shade": (WHOLE_SCREEN, _HEADER + _DISTANCE + _SHADE),
    "outline": (WHOLE_SCREEN, _HEADER + _DISTANCE + _OUTLINE),
    "resolve": (WHOLE_SCREEN, _HEADER + _RESOLVE),
    "copy": (WHOLE_SCREEN, _HEADER + _COPY),
    "ground": (_TO_GROUND, _HEADER + _GROUND),
}
