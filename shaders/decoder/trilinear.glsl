// The atoms of the two nearest mips, or of one if lod is whole.
${prefix}_Fields ${prefix}_filter(vec2 uv, float lod) {
    ${prefix}_Fields sum = ${prefix}_ZERO;
    int mip = int(lod);
    do {
        ${prefix}_add_bilinear(sum, uv, mip, 1.0 - abs(lod - float(mip)));
    } while (float(mip++) < lod);
    return sum;
}
