// The whole pursuit in one launch, for dictionaries whose Gram matrix fits in memory.
//
// A team of blockDim.x threads takes a signal: a warp, of which a block has blockDim.y, or else the WHOLE_BLOCK.
// Each thread keeps RUN atoms in registers, so the dictionary is padded with zeros to blockDim.x * RUN. The
// factorisation is in shared memory. With the inverse of R, the newest column of Q is a sum of the chosen atoms,
// so its products with all atoms are the same sum of rows of the Gram matrix.

#include "pursuit.cuh"

extern __shared__ float dynamic_shared[];

__device__ __forceinline__ void sync_team() {
    if (WHOLE_BLOCK) __syncthreads();
    else __syncwarp();
}

// Column `step` of R's inverse, stored as a row below R's diagonal.
__device__ __forceinline__ float* inverse(const Factors& factors, int step) {
    return factors.upper + (step + 1) * factors.stride;
}

// Adds a column to R and to its inverse, by one warp. overlaps[a * atoms] is atom a times the pick.
__device__ __forceinline__ void append(const Factors& factors, int step, float length, const float* overlaps,
                                       int atoms) {
    float* column = factors.upper + step;
    for (int i = lane(); i < step; i += WARP) {
        float along = 0.0f;
#pragma unroll 2
        for (int j = 0; j <= i; ++j) along = fmaf(inverse(factors, i)[j], overlaps[factors.picks[j] * atoms], along);
        column[i * factors.stride] = along;
    }
    if (lane() == 0) column[step * factors.stride] = length;
    __syncwarp();
    for (int j = lane(); j <= step; j += WARP) {
        float sum = j == step ? 1.0f : 0.0f;
#pragma unroll 1
        for (int i = j; i < step; ++i) sum = fmaf(-column[i * factors.stride], inverse(factors, i)[j], sum);
        inverse(factors, step)[j] = sum / length;
    }
}

// Each team needs (sparsity + 3) * (sparsity | 1) words of dynamic shared memory. The odd stride spreads the banks.
// Told no count of blocks, the compiler would take too few registers, and spill.
extern "C" __global__ void __launch_bounds__(WHOLE_BLOCK ? MAX_TEAM : THREADS, WHOLE_BLOCK ? 1 : 6)
pursue(const float* __restrict__ products, const float* __restrict__ gram, const float* __restrict__ lengths,
       const float* __restrict__ stop_errors, const float* __restrict__ grid, int* indices, float* weights,
       float* errors, int rows, int sparsity, int levels) {
    const Offset row = Offset(blockIdx.x) * blockDim.y + threadIdx.y;
    if (row >= rows) return;
    const int atoms = blockDim.x * RUN, first_atom = warp_in_block() * WARP * RUN + lane(), stride = sparsity | 1;
    float* words = dynamic_shared + threadIdx.y * (sparsity + 3) * stride;
    const Factors factors = {words + 2 * stride, words + stride, reinterpret_cast<int*>(words), stride};
    errors += row * (sparsity + 1);

    float correlation[RUN], outside[RUN];
#pragma unroll
    for (int i = 0; i < RUN; ++i) correlation[i] = products[row * atoms + first_atom + i * WARP], outside[i] = 1.0f;

    const float energy = errors[0];
    float error = energy;
    int count = 0;
    while (true) {
        Pick pick = no_pick();
#pragma unroll
        for (int i = 0; i < RUN; ++i) consider(pick, i * WARP, correlation[i], outside[i]);
        pick.atom += first_atom;  // added last, or the compiler keeps all RUN sums in registers
        pick = WHOLE_BLOCK ? best_of_block(pick) : best_of_warp(pick);
        if (!is_worth_taking(pick, error, energy, stop_errors[count])) break;

        const int step = count++;
        const float length = sqrtf(pick.outside), coordinate = pick.correlation / length;
        error = fmaxf(fmaf(-coordinate, coordinate, error), 0.0f);
        if (threadIdx.x == 0) {
            factors.picks[step] = pick.atom, factors.coordinates[step] = coordinate;
            errors[count] = error;
        }
        if (warp_in_block() == 0) append(factors, step, length, gram + pick.atom, atoms);
        sync_team();
        if (count == sparsity) break;

        float along[RUN] = {};
#pragma unroll 1
        for (int j = 0; j <= step; ++j) {
            const float share = inverse(factors, step)[j];
            const float* overlaps = gram + factors.picks[j] * atoms + first_atom;
#pragma unroll
            for (int i = 0; i < RUN; ++i) along[i] = fmaf(share, overlaps[i * WARP], along[i]);
        }
#pragma unroll
        for (int i = 0; i < RUN; ++i) {
            correlation[i] = fmaf(-coordinate, along[i], correlation[i]);
            // The pick's own is set outright, so that rounding cannot bring it back.
            outside[i] = i * WARP == pick.atom - first_atom ? 0.0f : fmaf(-along[i], along[i], outside[i]);
        }
    }
    if (warp_in_block() > 0) return;
    solve(factors, count, lengths, grid, levels, indices + row * sparsity, weights + row * sparsity);
    repeat_last_error(errors, error, count, sparsity);
}
