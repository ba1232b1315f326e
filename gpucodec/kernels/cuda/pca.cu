// Principal components: the moments of the samples, the eigenvectors of their covariance, and projection.

#include "warp.cuh"

extern __shared__ float dynamic_shared[];

constexpr int PATCH = 4;  // each thread sums a patch of 4 x 4 products in registers
constexpr int STAGED_ROWS = 128;
constexpr int MAX_PATCHES = MAX_CHANNELS / PATCH + 1;  // along a side
static_assert(MAX_PATCHES * MAX_PATCHES <= THREADS, "every patch needs a thread");

// A block to block_rows samples. It sums x x^T, where x is (sample - origin, 1) padded with zeros to `side` values,
// a multiple of 4. moments is (blocks, side, side), and the host adds those in double precision.
extern "C" __global__ void __launch_bounds__(THREADS)
sum_moments(const float* __restrict__ samples, const float* __restrict__ origin, float* __restrict__ moments,
            int rows, int block_rows, int channels, int side) {
    __shared__ float4 staged[STAGED_ROWS * MAX_PATCHES];
    float* words = reinterpret_cast<float*>(staged);
    static_assert(THREADS * PATCH * PATCH <= STAGED_ROWS * MAX_PATCHES * 4, "the stage holds every thread's sums");

    // There are more threads than patches, so groups of them share out the rows.
    const int across = side / PATCH, patches = across * across, groups = THREADS / patches;
    const int group = threadIdx.x / patches, down = threadIdx.x % patches / across, right = threadIdx.x % across;
    const Offset start = Offset(blockIdx.x) * block_rows;
    const int own_rows = min(Offset(block_rows), rows - start);

    float sums[PATCH][PATCH] = {};
    for (int first = 0; first < own_rows; first += STAGED_ROWS) {
        const int count = min(STAGED_ROWS, own_rows - first);
        const float* source = samples + (start + first) * channels;
#pragma unroll 4
        for (int i = threadIdx.x; i < count * side; i += THREADS) {
            const int row = i / side, channel = i % side;
            words[i] = channel < channels ? source[row * channels + channel] - origin[channel] : channel == channels;
        }
        __syncthreads();
        for (int row = group < groups ? group : count; row < count; row += groups) {
            const float4 a = staged[row * across + down], b = staged[row * across + right];
            const float left[PATCH] = {a.x, a.y, a.z, a.w}, top[PATCH] = {b.x, b.y, b.z, b.w};
#pragma unroll
            for (int i = 0; i < PATCH * PATCH; ++i) sums[i / PATCH][i % PATCH] += left[i / PATCH] * top[i % PATCH];
        }
        __syncthreads();
    }

    float* patch = words + (group * side + down * PATCH) * side + right * PATCH;
#pragma unroll
    for (int i = 0; i < PATCH * PATCH; ++i) {
        if (group < groups) patch[i / PATCH * side + i % PATCH] = sums[i / PATCH][i % PATCH];
    }
    __syncthreads();
    for (int i = threadIdx.x; i < side * side; i += THREADS) {
        float sum = 0.0f;
        for (int other = 0; other < groups; ++other) sum += words[other * side * side + i];
        moments[Offset(blockIdx.x) * side * side + i] = sum;
    }
}

constexpr int MAX_SWEEPS = 30;       // convergence is quadratic, so far fewer are run
constexpr float NEGLIGIBLE = 3e-8f;  // beside the two diagonal entries: half of float's rounding step
constexpr float NOTHING = 1e-15f;    // beside the largest entry, which is 1

// Cyclic Jacobi rotations, with a warp to a symmetric matrix and a lane to a column. The values are unsorted, and
// the vectors are rows. Each warp needs 2 * size * (size | 1) words of dynamic shared memory.
extern "C" __global__ void __launch_bounds__(THREADS)
diagonalise(const float* __restrict__ matrices, float* __restrict__ values, float* __restrict__ vectors, int batch,
            int size) {
    static_assert(MAX_CHANNELS <= WARP, "every column needs a lane");
    const Offset matrix = warp_in_grid();
    if (matrix >= batch) return;
    const int k = lane(), stride = size | 1;
    float *a = dynamic_shared + warp_in_block() * 2 * size * stride, *v = a + size * stride;
    for (int row = 0; row < size && k < size; ++row) {
        a[row * stride + k] = matrices[(matrix * size + row) * size + k];
        v[row * stride + k] = row == k;
    }
    __syncwarp();

    bool has_rotated = true;
    for (int sweep = 0; sweep < MAX_SWEEPS && has_rotated; ++sweep) {
        has_rotated = false;
        for (int p = 0; p < size; ++p) {
            for (int q = p + 1; q < size; ++q) {
                const float pp = a[p * stride + p], qq = a[q * stride + q], pq = a[p * stride + q];
                if (fabsf(pq) <= fmaxf(NEGLIGIBLE * sqrtf(fabsf(pp * qq)), NOTHING)) continue;
                has_rotated = true;
                const float cotangent = (qq - pp) / (2.0f * pq);  // of twice the angle
                const float cosecant = copysignf(sqrtf(cotangent * cotangent + 1.0f), cotangent);
                const float tangent = 1.0f / (cotangent + cosecant);  // the smaller of the two rotations
                const float cosine = 1.0f / sqrtf(tangent * tangent + 1.0f), sine = tangent * cosine;
                __syncwarp();
                if (k == p) a[p * stride + p] = pp - tangent * pq, a[p * stride + q] = 0.0f;
                if (k == q) a[q * stride + q] = qq + tangent * pq, a[q * stride + p] = 0.0f;
                if (k < size && k != p && k != q) {
                    const float pk = a[p * stride + k], qk = a[q * stride + k];
                    a[p * stride + k] = a[k * stride + p] = cosine * pk - sine * qk;
                    a[q * stride + k] = a[k * stride + q] = sine * pk + cosine * qk;
                }
                if (k < size) {
                    const float pk = v[p * stride + k], qk = v[q * stride + k];
                    v[p * stride + k] = cosine * pk - sine * qk;
                    v[q * stride + k] = sine * pk + cosine * qk;
                }
                __syncwarp();
            }
        }
    }
    if (k >= size) return;
    values[matrix * size + k] = a[k * stride + k];
    for (int row = 0; row < size; ++row) vectors[(matrix * size + row) * size + k] = v[row * stride + k];
}

// A block to block_texels texels, staged so that both reads and writes are contiguous. That takes
// block_texels * channels words of dynamic shared memory.
extern "C" __global__ void __launch_bounds__(THREADS)
project(const float* __restrict__ texels, const float* __restrict__ matrix, float* __restrict__ projected, int rows,
        int row_texels, int block_texels, int channels, int outputs) {
    const Offset start = Offset(blockIdx.x) * block_texels;
    const int count = min(Offset(block_texels), Offset(rows) * row_texels - start);
#pragma unroll 4
    for (int i = threadIdx.x; i < count * channels; i += THREADS) dynamic_shared[i] = texels[start * channels + i];
    __syncthreads();
    for (int i = threadIdx.x; i < count * outputs; i += THREADS) {
        const float *texel = dynamic_shared + i / outputs * channels, *column = matrix + i % outputs;
        float sum = 0.0f;
        for (int channel = 0; channel < channels; ++channel) sum = fmaf(texel[channel], column[channel * outputs], sum);
        projected[start * outputs + i] = sum;
    }
}
