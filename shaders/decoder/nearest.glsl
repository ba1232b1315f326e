// The atoms of the nearest texel: lod is whole.
${prefix}_Fields ${prefix}_filter(vec2 uv, float lod) {
    ivec2 size = ${prefix}_mip_size(int(lod));
    return ${prefix}_texel(${prefix}_wrap(ivec2(${prefix}_position(uv, size)), size), int(lod));
}
