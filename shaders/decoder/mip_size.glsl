${ivec} ${prefix}_mip_size(int mip) { return max(${prefix}_SIZE >> mip, 1); }
