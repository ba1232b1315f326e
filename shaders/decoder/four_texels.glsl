// Adds the atoms' bilinear sample of one mip. Taps in one tile share its header and codes.
void ${prefix}_add_bilinear(inout ${prefix}_Fields sum, vec2 uv, int mip, float weight) {
    ${prefix}_Level level = ${prefix}_level(mip);
    ivec2 size = ${prefix}_mip_size(mip);
    vec2 position = ${prefix}_position(uv, size) - 0.5;
    ivec2 corner = ivec2(floor(position));
    ivec4 texels = ivec4(${prefix}_wrap(corner, size), ${prefix}_wrap(corner + 1, size));
    ivec4 tiles = texels ${over} level.tile.xyxy;
    ivec4 within = texels - (tiles ${times} level.tile.xyxy);

    // The taps are  a b
    //               c d
    bool across = tiles.x != tiles.z, down = tiles.y != tiles.w;
    ${prefix}_Reader a = ${prefix}_open(level, tiles.xy), b = a, c = a, d = a;
    if (across) b = ${prefix}_open(level, tiles.zy);
    if (down) c = ${prefix}_open(level, tiles.xw);
    if (across && down) d = ${prefix}_open(level, tiles.zw);
    else d.count = across ? b.count : c.count;

    ${prefix}_Fields sum_a = ${prefix}_ZERO, sum_b = sum_a, sum_c = sum_a, sum_d = sum_a;
    ivec4 counts = ivec4(a.count, b.count, c.count, d.count);
    ivec4 offsets = (within.yyww ${times} level.tile.x) + within.xzxz;
    int most = max(max(counts.x, counts.y), max(counts.z, counts.w));
    float scale = level.gain;
    int slot = 0;
    if (most > 0) do {  // tests at a loop's end save some SIMD compilers an idle round
        uvec4 runs = uvec4(${prefix}_next_run(level, a, slot));
        if (across) runs.yw = uvec2(${prefix}_next_run(level, b, slot));
        if (down) runs.zw = uvec2(${prefix}_next_run(level, c, slot));
        if (across && down) runs.w = ${prefix}_next_run(level, d, slot);
        int end = min(slot + level.run_codes, most);
        do {
            ivec4 has_code = (slot - counts) >> 31;  // all ones or zero: a tap with no more codes adds no weight
            ivec4 codes = ivec4(runs) & ((1 << level.code_bits) - 1) & has_code;
            ivec4 at = ${prefix}_atom_start(level, codes, slot) + offsets;
            vec4 weights = scale * ${prefix}_weight(level, codes) * vec4(-has_code);
            ${prefix}_add(sum_a, ${prefix}_atom_texel(at.x), weights.x);
            ${prefix}_add(sum_b, ${prefix}_atom_texel(at.y), weights.y);
            ${prefix}_add(sum_c, ${prefix}_atom_texel(at.z), weights.z);
            ${prefix}_add(sum_d, ${prefix}_atom_texel(at.w), weights.w);
            runs >>= level.code_bits;
            scale *= level.decay;
        } while (++slot < end);
    } while (slot < most);

    vec2 after = position - vec2(corner), before = 1.0 - after;
    ${prefix}_${add_tap}(sum, sum_a, weight * before.x * before.y);
    ${prefix}_${add_tap}(sum, sum_b, weight * after.x * before.y);
    ${prefix}_${add_tap}(sum, sum_c, weight * before.x * after.y);
    ${prefix}_${add_tap}(sum, sum_d, weight * after.x * after.y);
}
