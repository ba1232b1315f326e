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
    int most = max(max(a.count, b.count), max(c.count, d.count));
    float scale = level.gain;
    for (int slot = 0; slot < most; slot++) {
        ivec4 codes = ivec4(0);
        if (slot < a.count) {
            codes = ivec4(${prefix}_next_code(level, a));
            ${prefix}_add_atom(sum_a, level, slot, scale, codes.x, within.xy);
        }
        if (slot < b.count) {
            if (across) codes.yw = ivec2(${prefix}_next_code(level, b));
            ${prefix}_add_atom(sum_b, level, slot, scale, codes.y, within.zy);
        }
        if (slot < c.count) {
            if (down) codes.z = ${prefix}_next_code(level, c);
            ${prefix}_add_atom(sum_c, level, slot, scale, codes.z, within.xw);
        }
        if (slot < d.count) {
            if (!across) codes.w = codes.z;
            else if (down) codes.w = ${prefix}_next_code(level, d);
            ${prefix}_add_atom(sum_d, level, slot, scale, codes.w, within.zw);
        }
        scale *= level.decay;
    }

    vec2 after = position - vec2(corner), before = 1.0 - after;
    ${prefix}_${add_tap}(sum, sum_a, weight * before.x * before.y);
    ${prefix}_${add_tap}(sum, sum_b, weight * after.x * before.y);
    ${prefix}_${add_tap}(sum, sum_c, weight * before.x * after.y);
    ${prefix}_${add_tap}(sum, sum_d, weight * after.x * after.y);
}
