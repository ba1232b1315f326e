// Moving atoms towards the signals that use them: one power step for each, after Rubinstein, Zibulevsky and Elad,
// "Efficient implementation of the K-SVD algorithm using batch orthogonal matching pursuit" (2008).
//
// No sum uses atomics. The codes are sorted by atom, each atom's users are cut into segments, and the segments' sums
// are added in order.
//
// The atoms of a wave, [wave_start, wave_end), move at once. Alone, each would take up all of a shared user's
// residual, and together they would overshoot. So a user with m atoms in the wave holds each back m times as hard.
// By Jensen's inequality the error then cannot rise, and with m = 1 this is the usual step.

#include "warp.cuh"

// A warp to a signal.
extern "C" __global__ void __launch_bounds__(THREADS)
subtract_slot(float* __restrict__ residuals, const float* __restrict__ atoms, const int* __restrict__ indices,
              const float* __restrict__ weights, int rows, int slots, int slot, int d) {
    const Offset row = warp_in_grid();
    if (row >= rows) return;
    const float weight = weights[row * slots + slot];
    if (weight == 0.0f) return;
    const float* atom = atoms + Offset(indices[row * slots + slot]) * d;
    for (int k = lane(); k < d; k += WARP) residuals[row * d + k] = fmaf(-weight, atom[k], residuals[row * d + k]);
}

// A thread to a key. keys is (rows, span): the atoms in `span` slots from first_slot on, or atom_count for none.
extern "C" __global__ void __launch_bounds__(THREADS)
list_keys(const int* __restrict__ indices, const float* __restrict__ weights, int* keys, int rows, int slots,
          int first_slot, int span, int atom_count) {
    const Offset at = thread_in_grid(), row = at / span, code = row * slots + first_slot + at % span;
    if (row < rows) keys[at] = weights[code] == 0.0f ? atom_count : indices[code];
}

// A thread to an atom, and one more. users sorts the keys, and users[starts[a] : starts[a + 1]] are atom a's.
extern "C" __global__ void __launch_bounds__(THREADS)
find_starts(const int* __restrict__ keys, const Offset* __restrict__ users, Offset* starts, int rows, int span,
            int atom_count) {
    const Offset atom = thread_in_grid();
    if (atom > atom_count) return;
    Offset low = 0, high = Offset(rows) * span;
    while (low < high) {
        const Offset middle = (low + high) / 2;
        if (keys[users[middle]] < atom) low = middle + 1;
        else high = middle;
    }
    starts[atom] = low;
}

// A block to a segment, users[bounds[s] : bounds[s + 1]]. Row s of partials gets d sums of weight x residual, and
// then the mass: the sum of weight^2, times m.
extern "C" __global__ void __launch_bounds__(SEGMENT, 16)
sum_segments(const float* __restrict__ residuals, const float* __restrict__ weights, const int* __restrict__ keys,
             const Offset* __restrict__ users, const Offset* __restrict__ bounds, float* __restrict__ partials,
             int first_segment, int slots, int first_slot, int span, int wave_start, int wave_end, int d) {
    __shared__ Offset user_starts[SEGMENT];
    __shared__ float user_weights[SEGMENT], warp_masses[SEGMENT / WARP];

    const Offset segment = first_segment + blockIdx.x;
    const int count = bounds[segment + 1] - bounds[segment];
    partials += segment * (d + 1);
    float mass = 0.0f;
    if (int(threadIdx.x) < count) {
        const Offset at = users[bounds[segment] + threadIdx.x], row = at / span;
        const float weight = weights[row * slots + first_slot + at % span];
        int in_wave = 0;
        for (int slot = 0; slot < span; ++slot) {
            const int atom = keys[row * span + slot];
            in_wave += wave_start <= atom && atom < wave_end;
        }
        user_starts[threadIdx.x] = row * d, user_weights[threadIdx.x] = weight;
        mass = float(max(in_wave, 1)) * weight * weight;
    }
    mass = warp_sum(mass);
    if (lane() == 0) warp_masses[warp_in_block()] = mass;
    __syncthreads();

    for (int k = threadIdx.x; k < d; k += SEGMENT) {
        float sum = 0.0f;
#pragma unroll 8
        for (int user = 0; user < count; ++user) sum = fmaf(user_weights[user], residuals[user_starts[user] + k], sum);
        partials[k] = sum;
    }
    if (threadIdx.x == 0) {
        for (int warp = 1; warp < SEGMENT / WARP; ++warp) mass += warp_masses[warp];
        partials[d] = mass;
    }
}

// A thread to each column of each atom in the range. Atom a has segments [first_segments[a], first_segments[a + 1]).
extern "C" __global__ void __launch_bounds__(THREADS)
add_segments(const float* __restrict__ partials, const Offset* __restrict__ first_segments, float* __restrict__ sums,
             int first_atom, int end_atom, int columns) {
    const Offset at = Offset(first_atom) * columns + thread_in_grid(), atom = at / columns, column = at % columns;
    if (atom >= end_atom) return;
    float sum = 0.0f;
#pragma unroll 8
    for (Offset segment = first_segments[atom]; segment < first_segments[atom + 1]; ++segment) {
        sum += partials[segment * columns + column];
    }
    sums[at] = sum;
}

// A warp to an atom of the wave. sums is (atoms, d + 1). lengths gets the moved atom's, before it is made unit.
extern "C" __global__ void __launch_bounds__(THREADS)
move_atoms(const float* __restrict__ sums, const float* __restrict__ old_atoms, float* __restrict__ new_atoms,
           float* __restrict__ lengths, int wave_start, int wave_end, int d) {
    const Offset atom = wave_start + warp_in_grid();
    if (atom >= wave_end) return;
    sums += atom * (d + 1), old_atoms += atom * d, new_atoms += atom * d;
    const float scale = sums[d] > 1e-30f ? 1.0f / sums[d] : 0.0f;
    float energy = 0.0f;
    for (int k = lane(); k < d; k += WARP) {
        const float moved = fmaf(scale, sums[k], old_atoms[k]);
        energy = fmaf(moved, moved, energy);
    }
    const float length = sqrtf(warp_sum(energy));
    const bool moves = scale > 0.0f && length > 1e-6f;
    if (lane() == 0) lengths[atom] = moves ? length : 1.0f;
    for (int k = lane(); k < d; k += WARP) {
        new_atoms[k] = moves ? fmaf(scale, sums[k], old_atoms[k]) / length : old_atoms[k];
    }
}

// A warp to each user of the wave. That of a signal's first atom in the wave does the work for all of them: it puts
// the moved atoms in place of the old ones, and then fits their weights in turn.
extern "C" __global__ void __launch_bounds__(THREADS)
refit_users(float* __restrict__ residuals, float* weights, const int* __restrict__ keys,
            const Offset* __restrict__ users, const float* __restrict__ lengths, const float* __restrict__ old_atoms,
            const float* __restrict__ new_atoms, int user_count, int slots, int wave_start, int wave_end, int d) {
    if (warp_in_grid() >= user_count) return;
    const Offset at = users[warp_in_grid()], row = at / slots;
    const int own_slot = at % slots;
    residuals += row * d, weights += row * slots, keys += row * slots;

    static_assert(MAX_PURSUIT <= 2 * WARP, "two ballots cover the slots");
    unsigned long long in_wave = 0;  // a bit for each slot
    for (int first = 0; first < slots; first += WARP) {
        const int atom = first + lane() < slots ? keys[first + lane()] : -1;
        in_wave |= (unsigned long long)__ballot_sync(ALL_LANES, wave_start <= atom && atom < wave_end) << first;
    }
    if (__ffsll(in_wave) - 1 != own_slot) return;

    for (unsigned long long left = in_wave; left; left &= left - 1) {
        const int slot = __ffsll(left) - 1;
        const Offset atom = keys[slot];
        const float *old_atom = old_atoms + atom * d, *new_atom = new_atoms + atom * d;
        const float length = lengths[atom], weight = from_lane(0, lane() == 0 ? weights[slot] : 0.0f);
        for (int k = lane(); k < d; k += WARP) residuals[k] += weight * fmaf(-length, new_atom[k], old_atom[k]);
        if (lane() == 0) weights[slot] = weight * length;
    }
    for (unsigned long long left = in_wave; left; left &= left - 1) {
        const int slot = __ffsll(left) - 1;
        const float* new_atom = new_atoms + Offset(keys[slot]) * d;
        const float change = warp_dot(residuals, new_atom, d);
        for (int k = lane(); k < d; k += WARP) residuals[k] = fmaf(-change, new_atom[k], residuals[k]);
        if (lane() == 0) weights[slot] += change;
    }
}
