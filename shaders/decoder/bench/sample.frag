#version 330 core

${declarations}

const bool IS_RANDOM = ${is_random};
const float LOD = ${lod};
const vec3 SIZE = ${size};

out vec4 result;

vec3 random(uvec2 pixel) {
    uvec3 bits = (pixel.x + (pixel.y << 16)) * uvec3(0x9E3779B1u, 0x85EBCA6Bu, 0xC2B2AE35u);
    bits = (bits ^ (bits >> 15)) * 0x2C1B3C6Du;
    return vec3(ivec3(bits >> 8)) / 16777216.0;
}

// A flat surface at LOD, turned so that pixels and texels do not line up. It folds back at the material's edges.
vec3 coherent(vec2 pixel) {
    vec2 texel = exp2(LOD) * (mat2(0.96, 0.28, -0.28, 0.96) * pixel);
    return vec3(abs(2.0 * fract(0.5 * texel / SIZE.xy) - 1.0), 0.37);
}

void main() {
    vec3 position = IS_RANDOM ? random(uvec2(gl_FragCoord.xy)) : coherent(gl_FragCoord.xy);
    // Every channel reaches the screen, so that the compiler can drop none.
    float sum = position.x + position.y;
${statements}
    result = vec4(sum);
}
