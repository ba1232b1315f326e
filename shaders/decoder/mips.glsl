const ${ivec} ${prefix}_SIZE = ${size};
const float ${prefix}_LAST_MIP = ${last_mip};

// The level of detail, by OpenGL's isotropic rule.
float ${prefix}_lod(${vec} dx, ${vec} dy) {
    dx *= ${vec}(${prefix}_SIZE);
    dy *= ${vec}(${prefix}_SIZE);
    return 0.5 * log2(max(max(dot(dx, dx), dot(dy, dy)), 1.0));
}
