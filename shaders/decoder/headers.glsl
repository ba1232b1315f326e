// How many bits of each word are set.
ivec3 ${prefix}_count_bits(uvec3 bits) {
#if __VERSION__ >= 400
    return bitCount(bits);
#else
    bits -= (bits >> 1) & 0x55555555u;
    bits = (bits & 0x33333333u) + ((bits >> 2) & 0x33333333u);
    return ivec3((((bits + (bits >> 4)) & 0x0F0F0F0Fu) * 0x01010101u) >> 24);
#endif
}

// Finds a block's first code, and how many each of its tiles has. A header is a first code and three masks.
void ${prefix}_find_block(${prefix}_Level level, int block, out uint first, out int count) {
    first = 0u;
    count = level.counts.x;
    int before = block * count;
    if (level.first_header >= 0) {
        uvec4 header = texelFetch(${groups}, ${prefix}_address(level.first_header + (block >> 5), ${groups_shift}), 0);
        int bit = block & 31;
        ivec3 own = ivec3((header.yzw >> bit) & 1u) * level.counts.yzw;
        ivec3 earlier = ${prefix}_count_bits(header.yzw & ((1u << bit) - 1u)) * level.counts.yzw;
        before = bit * count + earlier.x + earlier.y + earlier.z;
        count += own.x + own.y + own.z;
        first = header.x;
    }
    first += uint(before) ${times} uint(level.block.x) ${times} uint(level.block.y);
}
