// Reads one tile's codes, fetching each word once.
struct ${prefix}_Reader {
    int count;  // of the tile's codes
    int word;   // the next to fetch
    int held;   // how many bits are in hand
    uint bits;
};

uint ${prefix}_next_word(inout ${prefix}_Reader reader) {
    return texelFetch(${codes}, ${prefix}_address(reader.word++, ${codes_shift}), 0).x;
}

${prefix}_Reader ${prefix}_open(${prefix}_Level level, ivec2 tile) {
    ivec2 block = tile ${over} level.block;
    ivec2 within = tile - (block ${times} level.block);
    uint first;
    int count;
    ${prefix}_find_block(level, block.y * level.blocks_across + block.x, first, count);
    first += uint(((within.y ${times} level.block.x) + within.x) * count);

    // first * code_bits can pass 2^32, so whole runs of 32 codes are counted apart.
    int bit = int(first & 31u) * level.code_bits;
    int word = level.first_word + int(first >> 5) * level.code_bits + (bit >> 5);
    ${prefix}_Reader reader = ${prefix}_Reader(count, word, 32 - (bit & 31), 0u);
    if (count > 0) reader.bits = ${prefix}_next_word(reader) >> (bit & 31);
    return reader;
}

// The codes from `slot` on, as many as fit in a word, lowest first. Taking them in runs lets neighbours fetch together.
uint ${prefix}_next_run(${prefix}_Level level, inout ${prefix}_Reader reader, int slot) {
    int width = min(reader.count - slot, level.run_codes) * level.code_bits;
    uint run = reader.bits, rest = reader.bits;
    int used = width;
    if (reader.held < width) {
        rest = ${prefix}_next_word(reader);
        run |= rest << reader.held;
        used -= reader.held;
        reader.held += 32;
    }
    reader.bits = (rest >> max(used - 1, 0)) >> 1;  // one shift by 32 would be undefined
    reader.held -= max(width, 0);
    return run;
}
