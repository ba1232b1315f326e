${prefix}_Fields ${prefix}_filter(vec2 uv, float lod) {
    ${prefix}_Fields sum = ${prefix}_ZERO;
    for (int mip = int(lod); mip <= int(ceil(lod)); mip++) {
        ${prefix}_add_bilinear(sum, uv, mip, 1.0 - abs(lod - float(mip)));
    }
    return sum;
}
