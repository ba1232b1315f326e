"""Random problems, and measures of their answers that owe nothing to either back end."""

import numpy as np

from gpucodec.kernels.interface import SparseCodes


def normal(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def unit_rows(rows):
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


def solve(backend, coder, signals):
    """The codes, on the host."""
    codes = coder(backend.upload(signals))
    return SparseCodes(*map(backend.download, (codes.indices, codes.weights, codes.errors)))


def uploaded(backend, codes):
    return SparseCodes(*(backend.upload(part.copy()) for part in (codes.indices, codes.weights, codes.errors)))


def residuals_of(signals, atoms, codes):
    """`atoms` is one dictionary, or a book for each slot."""
    chosen = atoms[codes.indices] if atoms.ndim == 2 else atoms[np.arange(len(atoms)), codes.indices]
    return signals - np.einsum("ns,nsd->nd", codes.weights, chosen, dtype=np.float64)


def errors_of(signals, atoms, codes):
    return np.square(residuals_of(signals, atoms, codes)).sum(axis=1)


def counts_of(codes):
    """Checks too that unused slots come last and are zeros."""
    counts = np.count_nonzero(codes.weights, axis=1)
    unused = np.arange(codes.weights.shape[1]) >= counts[:, None]
    assert not codes.weights[unused].any() and not codes.indices[unused].any()
    return counts


def share_alike(codes, others):
    return np.all(codes.indices == others.indices, axis=1).mean()


def assert_identical(codes, others):
    for name in ("indices", "weights", "errors"):
        np.testing.assert_array_equal(getattr(codes, name), getattr(others, name))
