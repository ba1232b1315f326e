// ---- Atoms. Their texels hold small signed fields, which are summed first and turned into maps last.

// The fields of an atom's texel, or a weighted sum of them.
struct ${prefix}_Fields {
${members}
};

const ${prefix}_Fields ${prefix}_ZERO = ${prefix}_Fields(${zeros});

void ${prefix}_add(inout ${prefix}_Fields sum, ${prefix}_Fields fields, float weight) {
${additions}
}

// Shifting a field to the top of its word and back extends its sign.
${prefix}_Fields ${prefix}_atom_texel(int i) {
    ivec4 words = ivec4(texelFetch(${atoms}, ${prefix}_address(i, ${atoms_shift}), 0));
    return ${prefix}_Fields(
${unpacked});
}

// A code is, from its lowest bit: an atom's index, a magnitude and a sign.
${tap_floats} ${prefix}_weight(${prefix}_Level level, ${tap_ints} code) {
    int sign_bit = max(level.code_bits - 1, level.index_bits);
    ${tap_floats} root = 1.0 + level.step * ${tap_floats}((code & ((1 << sign_bit) - 1)) >> level.index_bits);
    return root * root * ${tap_floats}(1 - 2 * (code >> sign_bit));
}

// Where its atom begins in the table.
${tap_ints} ${prefix}_atom_start(${prefix}_Level level, ${tap_ints} code, int slot) {
    ${tap_ints} atom = slot * level.stride + (code & ((1 << level.index_bits) - 1));
    return level.first_atom + (atom ${times} (level.tile.x ${area} level.tile.y));
}
