import numpy as np
import pytest

from gpucodec.kernels.interface import Pursuit
from tests.cuda.problems import counts_of, errors_of, normal, residuals_of, share_alike, solve, unit_rows

# One for each way to launch: a warp, a block, and a step at a time.
DICTIONARY_SIZES = [45, 300, 4097]


def both(cuda, cpu, problem, signals):
    return solve(cuda, cuda.pursuit(problem), signals), solve(cpu, cpu.pursuit(problem), signals)


@pytest.mark.parametrize(
    ("signal_count", "atom_count", "d", "sparsity"),
    [
        (1, 1, 2, 1),
        (37, 31, 7, 3),
        (37, 32, 33, 12),
        (21, 33, 24, 5),
        (21, 128, 160, 4),
        (21, 129, 31, 1),
        (6, 256, 90, 64),
        (13, 257, 48, 8),
        (3, 700, 90, 64),
        (9, 1025, 513, 3),
        (3, 4096, 20, 3),
        (5, 4097, 130, 6),
        (2, 4200, 70, 35),
        (3, 65536, 8, 1),
    ],
)
def test_it_finds_the_least_squares_fit_that_the_cpu_does(cuda, cpu, signal_count, atom_count, d, sparsity):
    signals = normal(1, signal_count, d)
    atoms = normal(2, atom_count, d) * np.exp(normal(3, atom_count, 1))
    codes, expected = both(cuda, cpu, Pursuit(atoms, sparsity), signals)
    energies = np.square(signals).sum(axis=1)

    assert all(len(set(row)) == sparsity for row in codes.indices.tolist())
    overlaps = np.einsum("nd,nsd->ns", residuals_of(signals, atoms, codes), unit_rows(atoms)[codes.indices])
    assert np.abs(overlaps).max() < 1e-4 * np.sqrt(energies.max())
    np.testing.assert_allclose(codes.errors[:, -1], errors_of(signals, atoms, codes), atol=1e-5 * energies.max())
    np.testing.assert_allclose(codes.errors.sum(axis=0), expected.errors.sum(axis=0), atol=5e-3 * energies.sum())
    assert share_alike(codes, expected) >= 0.6  # the CPU compares savings to a few digits only


@pytest.mark.parametrize("atom_count", DICTIONARY_SIZES)
def test_it_stops_at_the_tolerance_but_only_at_allowed_counts(cuda, cpu, atom_count):
    signals = normal(1, 25, 20) * np.geomspace(0.2, 2, 25, dtype=np.float32)[:, None]
    problem = Pursuit(normal(2, atom_count, 20), 6, tolerance=2.0, stops=(0, 2, 6))
    codes, expected = both(cuda, cpu, problem, signals)
    assert set(counts_of(codes)) == {0, 2, 6}
    np.testing.assert_array_equal(counts_of(codes), counts_of(expected))
    np.testing.assert_allclose(codes.errors[:, -1], errors_of(signals, problem.atoms, codes), atol=1e-3)


@pytest.mark.parametrize("atom_count", DICTIONARY_SIZES)
def test_weights_are_rounded_to_the_grid_as_on_the_cpu(cuda, cpu, atom_count):
    signals, atoms = normal(1, 15, 20), normal(2, atom_count, 20)
    grid = np.outer([1, 0.8, 0.6, 0.4], np.linspace(0.1, 1.2, 7)).astype(np.float32)
    codes, expected = both(cuda, cpu, Pursuit(atoms, 4, grid=grid), signals)
    assert all(np.isin(np.abs(codes.weights[:, slot]), grid[slot]).all() for slot in range(4))
    assert np.all(codes.weights == expected.weights, axis=1).mean() > 0.8


@pytest.mark.parametrize("atom_count", DICTIONARY_SIZES)
def test_zero_and_repeated_atoms_and_exact_fits_end_the_search(cuda, atom_count):
    atoms = np.tile(np.concatenate([np.zeros((1, 9), np.float32), normal(1, 3, 9)]), (atom_count, 1))[:atom_count]
    signals = np.stack([np.zeros(9, np.float32), 3 * atoms[2], normal(2, 9)])
    codes = solve(cuda, cuda.pursuit(Pursuit(atoms, 8)), signals)
    assert counts_of(codes).tolist() == [0, 1, 3]
    np.testing.assert_allclose(codes.errors[:, -1], errors_of(signals, atoms, codes), atol=1e-4)


@pytest.mark.parametrize("atom_count", DICTIONARY_SIZES)
def test_nearly_parallel_atoms_fit_as_well_as_on_the_cpu(cuda, cpu, atom_count):
    decay = np.geomspace(1, 0.003, 48, dtype=np.float32)
    signals, atoms = (
        normal(1, 12, 48) * decay,
        (normal(2, atom_count, 48) + np.eye(48, dtype=np.float32)[0] * 9) * decay,
    )
    codes, expected = both(cuda, cpu, Pursuit(atoms, 20), signals)
    assert errors_of(signals, atoms, codes).sum() < 1.25 * errors_of(signals, atoms, expected).sum()


@pytest.mark.parametrize("atom_count", DICTIONARY_SIZES)
def test_values_that_are_not_finite_stay_in_their_own_rows(cuda, atom_count):
    signals, atoms = normal(1, 4, 6), normal(2, atom_count, 6)
    coder = cuda.pursuit(Pursuit(atoms, 3))
    clean = solve(cuda, coder, signals)
    signals[:3, 0] = np.nan, np.inf, 1e30
    with np.errstate(all="ignore"):
        codes = solve(cuda, coder, signals)
    assert codes.indices.min() >= 0 and codes.indices.max() < atom_count
    np.testing.assert_array_equal(codes.weights[3], clean.weights[3])


def test_no_signals_give_no_codes(cuda):
    codes = solve(cuda, cuda.pursuit(Pursuit(normal(1, 5, 4), 2)), normal(2, 0, 4))
    assert (codes.indices.shape, codes.weights.shape, codes.errors.shape) == ((0, 2), (0, 2), (0, 3))
