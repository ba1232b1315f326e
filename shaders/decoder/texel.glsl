// The atoms' sum at one texel.
${prefix}_Fields ${prefix}_texel(ivec2 texel, int mip) {
    ${prefix}_Level level = ${prefix}_level(mip);
    ivec2 tile = texel ${over} level.tile;
    ivec2 within = texel - (tile ${times} level.tile);
    int offset = (within.y ${times} level.tile.x) + within.x;
    ${prefix}_Reader reader = ${prefix}_open(level, tile);
    ${prefix}_Fields sum = ${prefix}_ZERO;
    float scale = level.gain;
    int slot = 0;
    if (reader.count > 0) do {  // tests at a loop's end save some SIMD compilers an idle round
        uint run = ${prefix}_next_run(level, reader, slot);
        int end = min(slot + level.run_codes, reader.count);
        do {
            int code = int(run) & ((1 << level.code_bits) - 1);
            int at = ${prefix}_atom_start(level, code, slot) + offset;
            ${prefix}_add(sum, ${prefix}_atom_texel(at), scale * ${prefix}_weight(level, code));
            run >>= level.code_bits;
            scale *= level.decay;
        } while (++slot < end);
    } while (slot < reader.count);
    return sum;
}
