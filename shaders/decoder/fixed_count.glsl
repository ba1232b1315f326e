// Finds the first code of a block, and how many each of its tiles has.
void ${prefix}_find_block(${prefix}_Level level, int block, out uint first, out int count) {
    count = level.counts.x;
    first = uint(block * count) ${times} uint(level.block.x) ${times} uint(level.block.y);
}
