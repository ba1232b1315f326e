// Three numbers in [0, 1) that choose the tap. To use blue noise, or noise that changes each frame, define it first.
#ifndef ${prefix}_NOISE
#define ${prefix}_NOISE(uv) ${prefix}_hash(uv)
#endif

vec3 ${prefix}_hash(vec2 uv) {
    uint bits = floatBitsToUint(uv.x) * 0x9E3779B1u;
    bits = (bits ^ (bits >> 15) ^ floatBitsToUint(uv.y)) * 0x85EBCA6Bu;
    bits = (bits ^ (bits >> 13)) * 0xC2B2AE35u;
    bits ^= bits >> 16;
    return (vec3((ivec3(bits) >> ivec3(0, 10, 20)) & 1023) + 0.5) / 1024.0;
}

// One of the eight trilinear taps, each as likely as its weight.
${prefix}_Fields ${prefix}_filter(vec2 uv, float lod) {
    vec3 noise = ${prefix}_NOISE(uv);
    int mip = int(min(lod + noise.z, ${prefix}_LAST_MIP));
    ivec2 size = ${prefix}_mip_size(mip);
    vec2 position = ${prefix}_position(uv, size) + noise.xy - 0.5;
    return ${prefix}_texel(${prefix}_wrap(ivec2(floor(position)), size), mip);
}
