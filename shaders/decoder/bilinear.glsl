// The atoms of one mip: lod is whole.
${prefix}_Fields ${prefix}_filter(vec2 uv, float lod) {
    ${prefix}_Fields sum = ${prefix}_ZERO;
    ${prefix}_add_bilinear(sum, uv, int(lod), 1.0);
    return sum;
}
