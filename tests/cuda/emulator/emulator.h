// What kernel.h and runtime.cpp share.
#pragma once

struct Dim3 {
    unsigned x, y, z;
};

extern Dim3 threadIdx, blockIdx, blockDim;

namespace emulator {

enum Meeting { BLOCK_BARRIER, WARP_BARRIER, SHUFFLE, VOTE };

// Waits for the rest of the block or warp, who must come to the same `site`. Returns what each lane brought.
const unsigned* meet(Meeting kind, int site, unsigned mask, unsigned value);

}  // namespace emulator
