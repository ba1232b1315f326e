// The signed fields of an atom's texel, or a weighted sum of them.
struct ${prefix}_Fields {
${members}
};

const ${prefix}_Fields ${prefix}_ZERO = ${prefix}_Fields(${zeros});

void ${prefix}_add(inout ${prefix}_Fields sum, ${prefix}_Fields fields, float weight) {
${additions}
}

// A code is, from its lowest bit: an atom's index, a magnitude and a sign. `scale` is its slot's.
void ${prefix}_add_atom(inout ${prefix}_Fields sum, ${prefix}_Level level, int slot, float scale, int code, ivec2 within) {
    int index = code & ((1 << level.index_bits) - 1);
    int sign_bit = 1 << max(level.code_bits - 1, level.index_bits);
    float root = 1.0 + level.step * float((code & (sign_bit - 1)) >> level.index_bits);
    float weight = (code < sign_bit ? scale : -scale) * root * root;

    int row = ((slot * level.stride + index) ${times} level.tile.y) + within.y;
    int texel = level.first_atom + (row ${times} level.tile.x) + within.x;
    ivec4 words = ivec4(texelFetch(${atoms}, ${prefix}_address(texel, ${atoms_shift}), 0));
    ${prefix}_add(sum, ${prefix}_Fields(
${unpacked}), weight);
}
