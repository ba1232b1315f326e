// The atoms' sum at one texel.
${prefix}_Fields ${prefix}_texel(ivec2 texel, int mip) {
    ${prefix}_Level level = ${prefix}_level(mip);
    ivec2 tile = texel ${over} level.tile;
    ivec2 within = texel - (tile ${times} level.tile);
    ${prefix}_Reader reader = ${prefix}_open(level, tile);
    ${prefix}_Fields sum = ${prefix}_ZERO;
    float scale = level.gain;
    for (int slot = 0; slot < reader.count; slot++) {
        ${prefix}_add_atom(sum, level, slot, scale, ${prefix}_next_code(level, reader), within);
        scale *= level.decay;
    }
    return sum;
}
