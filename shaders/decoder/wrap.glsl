// ---- Filtering of the atoms.

const bvec2 ${prefix}_REPEATS = ${repeats};  // along u and v; otherwise they clamp

// A position in texels, from 0 to size.
vec2 ${prefix}_position(vec2 uv, ivec2 size) {
    return mix(clamp(uv, 0.0, 1.0), fract(uv), ${prefix}_REPEATS) * vec2(size);
}

// Brings back a texel that is one step outside the image.
ivec2 ${prefix}_wrap(ivec2 texel, ivec2 size) {
    ivec2 turns = ivec2(lessThan(texel, ivec2(0))) - ivec2(greaterThanEqual(texel, size));
    return clamp(texel + ivec2(${prefix}_REPEATS) * turns * size, ivec2(0), size - 1);
}
