// What both searches start from: no atoms, and each signal's energy as its error.

#include "warp.cuh"

// A warp to a signal.
extern "C" __global__ void __launch_bounds__(THREADS)
clear_codes(const float* __restrict__ signals, int* indices, float* weights, float* errors, int rows, int slots,
            int d) {
    const Offset row = warp_in_grid();
    if (row >= rows) return;
    const float energy = warp_dot(signals + row * d, signals + row * d, d);
    if (lane() == 0) errors[row * (slots + 1)] = energy;
    for (int slot = lane(); slot < slots; slot += WARP) {
        indices[row * slots + slot] = 0;
        weights[row * slots + slot] = 0.0f;
    }
}
