// The pursuit one step to a launch, for dictionaries too large for registers and a Gram matrix.
//
// A step leaves each signal's newest column of Q in `directions`, and cuBLAS multiplies those by all the atoms to
// give the next step's `along`.

#include "pursuit.cuh"

// A block to a signal. correlations, outside and along are (rows, atom_count); basis, the columns of Q, is
// (rows, sparsity, d); upper is (rows, sparsity, sparsity). counts starts as zeros.
extern "C" __global__ void __launch_bounds__(THREADS)
take_step(const float* __restrict__ atoms, const float* __restrict__ along, const float* __restrict__ stop_errors,
          float* __restrict__ correlations, float* __restrict__ outside, float* basis, float* directions, float* upper,
          float* coordinates, int* counts, int* picks, float* errors, int step, int sparsity, int atom_count, int d) {
    const Offset row = blockIdx.x;
    if (counts[row] < step) return;
    correlations += row * atom_count, outside += row * atom_count, along += row * atom_count;
    basis += row * sparsity * d, upper += row * sparsity * sparsity, coordinates += row * sparsity;
    picks += row * sparsity, errors += row * (sparsity + 1);

    const int last_pick = step > 0 ? picks[step - 1] : -1;
    const float last_coordinate = step > 0 ? coordinates[step - 1] : 0.0f;
    Pick pick = no_pick();
#pragma unroll 4
    for (int atom = threadIdx.x; atom < atom_count; atom += THREADS) {
        float correlation = correlations[atom], energy = step > 1 ? outside[atom] : 1.0f;
        if (step > 0) {
            correlations[atom] = correlation = fmaf(-last_coordinate, along[atom], correlation);
            outside[atom] = energy = atom == last_pick ? 0.0f : fmaf(-along[atom], along[atom], energy);
        }
        consider(pick, atom, correlation, energy);
    }
    pick = best_of_block(pick);
    if (!is_worth_taking(pick, errors[step], errors[0], stop_errors[step])) return;

    const float length = sqrtf(pick.outside), coordinate = pick.correlation / length;
    if (threadIdx.x == 0) {
        counts[row] = step + 1, picks[step] = pick.atom;
        coordinates[step] = coordinate, upper[step * sparsity + step] = length;
        errors[step + 1] = fmaxf(fmaf(-coordinate, coordinate, errors[step]), 0.0f);
    }
    const float* picked = atoms + Offset(pick.atom) * d;
    for (int j = warp_in_block(); j < step; j += THREADS / WARP) {
        const float overlap = warp_dot(basis + j * d, picked, d);
        if (lane() == 0) upper[j * sparsity + step] = overlap;
    }
    __syncthreads();
    for (int k = threadIdx.x; k < d; k += THREADS) {
        float rest = picked[k];
        for (int j = 0; j < step; ++j) rest = fmaf(-upper[j * sparsity + step], basis[j * d + k], rest);
        directions[row * d + k] = basis[step * d + k] = rest / length;
    }
}

// A warp to a signal, after the last step.
extern "C" __global__ void __launch_bounds__(THREADS)
solve_steps(float* upper, float* coordinates, int* picks, const int* __restrict__ counts,
            const float* __restrict__ lengths, const float* __restrict__ grid, int* indices, float* weights,
            float* errors, int rows, int sparsity, int levels) {
    const Offset row = warp_in_grid(), at = row * sparsity;
    if (row >= rows) return;
    const Factors factors = {upper + at * sparsity, coordinates + at, picks + at, sparsity};
    const int count = counts[row];
    errors += row * (sparsity + 1);
    solve(factors, count, lengths, grid, levels, indices + at, weights + at);
    repeat_last_error(errors, errors[count], count, sparsity);
}
