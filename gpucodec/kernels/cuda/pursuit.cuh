// Order-recursive orthogonal matching pursuit, after Cotter, Adler, Rao and Kreutz-Delgado, "Forward sequential
// algorithms for best basis selection" (1999): the parts that its two kernels share.
//
// Atoms have unit length, or are zero. Each has a correlation with the residual, and an energy outside the span of
// those chosen. Taking it would save correlation^2 / outside.

#include "warp.cuh"

struct Pick {
    float saving, correlation, outside;
    int atom;
};

__device__ __forceinline__ Pick no_pick() { return {0.0f, 0.0f, 1.0f, 0}; }

__device__ __forceinline__ void consider(Pick& best, int atom, float correlation, float outside) {
    const float saving = __fdividef(correlation * correlation, outside);
    if (outside > DEPENDENT && saving > best.saving) best = {saving, correlation, outside, atom};
}

__device__ __forceinline__ Pick best_of_warp(const Pick& own) {
    const int winner = lane_of_least(~__float_as_uint(own.saving));
    return {from_lane(winner, own.saving), from_lane(winner, own.correlation), from_lane(winner, own.outside),
            from_lane(winner, own.atom)};
}

// The block must pass a barrier before it calls this again.
__device__ __forceinline__ Pick best_of_block(const Pick& own) {
    __shared__ Pick winners[WARP];
    const Pick best = best_of_warp(own);
    if (lane() == 0) winners[warp_in_block()] = best;
    __syncthreads();
    Pick finalist = no_pick();
    if (lane() * WARP < int(blockDim.x)) finalist = winners[lane()];
    return best_of_warp(finalist);
}

// stop_errors holds, for each count, the squared error at which to stop there: negative where one may not.
__device__ __forceinline__ bool is_worth_taking(const Pick& pick, float error, float energy, float stop_error) {
    return error > stop_error && pick.saving > EXHAUSTED * energy;
}

__device__ __forceinline__ float nearest(const float* magnitudes, int levels, float weight) {
    int low = 0, high = levels - 1;
    while (low < high) {
        const int middle = (low + high) / 2;
        if (2.0f * fabsf(weight) > magnitudes[middle] + magnitudes[middle + 1]) low = middle + 1;
        else high = middle;
    }
    return weight < 0.0f ? -magnitudes[low] : magnitudes[low];
}

// One signal's QR factorisation so far.
struct Factors {
    float* upper;        // R, with rows `stride` apart
    float* coordinates;  // the signal's, along each column of Q
    int* picks;
    int stride;
};

// Back substitution, by one warp. Rounding inside it is Babai's nearest-plane method.
// lengths are those of the caller's atoms, to which `weights` and `grid` refer.
__device__ __forceinline__ void solve(const Factors& factors, int count, const float* lengths, const float* grid,
                                      int levels, int* indices, float* weights) {
    static_assert(MAX_PURSUIT <= 2 * WARP, "a lane holds two coordinates");
    const int low = lane(), high = lane() + WARP;
    float low_rest = low < count ? factors.coordinates[low] : 0.0f;
    float high_rest = high < count ? factors.coordinates[high] : 0.0f;
#pragma unroll 1
    for (int step = count - 1; step >= 0; --step) {
        const float* column = factors.upper + step;
        const int atom = factors.picks[step];
        const float rest = from_lane(step % WARP, step < WARP ? low_rest : high_rest);
        float weight = rest / (column[step * factors.stride] * lengths[atom]);
        if (levels > 0) weight = nearest(grid + step * levels, levels, weight);
        if (lane() == 0) indices[step] = atom, weights[step] = weight;
        const float unit_weight = weight * lengths[atom];
        if (low < step) low_rest = fmaf(-unit_weight, column[low * factors.stride], low_rest);
        if (high < step) high_rest = fmaf(-unit_weight, column[high * factors.stride], high_rest);
    }
}

__device__ __forceinline__ void repeat_last_error(float* errors, float error, int count, int sparsity) {
    for (int later = count + 1 + lane(); later <= sparsity; later += WARP) errors[later] = error;
}
