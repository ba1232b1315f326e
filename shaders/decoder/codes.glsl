// Reads one tile's codes, fetching each word once.
struct ${prefix}_Reader {
    int count;  // of the tile's codes
    int next;   // the word to fetch
    uint word;  // the last one fetched
    int used;   // of its bits, 0 to 32
};

void ${prefix}_fetch_word(inout ${prefix}_Reader reader) {
    reader.word = texelFetch(${codes}, ${prefix}_address(reader.next, ${codes_shift}), 0).x;
    reader.next++;
}

// Starts at a tile's first code.
${prefix}_Reader ${prefix}_open(${prefix}_Level level, ivec2 tile) {
    ivec2 block = tile ${over} level.block;
    ivec2 within = tile - (block ${times} level.block);
    uint first;
    int count;
    ${prefix}_find_block(level, block.y * level.blocks_across + block.x, first, count);
    first += uint(((within.y ${times} level.block.x) + within.x) * count);

    // first * code_bits can pass 2^32, so each 32 codes, which fill whole words, are counted apart.
    int bit = int(first & 31u) * level.code_bits;
    int word = level.first_word + int(first >> 5) * level.code_bits + (bit >> 5);
    ${prefix}_Reader reader = ${prefix}_Reader(count, word, 0u, bit & 31);
    if (count > 0) ${prefix}_fetch_word(reader);
    return reader;
}

// The run of codes from `slot` on, lowest first. Reading in runs lets neighbouring pixels fetch in step.
uint ${prefix}_next_run(${prefix}_Level level, inout ${prefix}_Reader reader, int slot) {
    int left = 32 - reader.used;
    uint run = left > 0 ? reader.word >> reader.used : 0u;  // a shift by 32 is undefined
    reader.used += clamp(reader.count - slot, 0, level.run_codes) * level.code_bits;
    if (reader.used > 32) {
        ${prefix}_fetch_word(reader);
        run |= reader.word << left;
        reader.used -= 32;
    }
    return run;
}
