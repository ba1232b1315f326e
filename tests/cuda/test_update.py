import numpy as np
import pytest

from gpucodec.kernels.interface import Pursuit, SparseCodes
from tests.cuda.problems import normal, residuals_of, solve, unit_rows, uploaded


def random_codes(count, atom_count, slots):
    """Atom 0 is by far the most used, the last is unused, and some slots are empty."""
    scores = normal(1, count, atom_count - 1) - 3 * (np.arange(atom_count - 1) == 0)
    is_used = np.arange(slots) < np.random.default_rng(2).integers(0, 2 * slots + 1, (count, 1))
    indices = np.where(is_used, np.argsort(scores)[:, :slots], 0).astype(np.int32)
    return SparseCodes(indices, normal(3, count, slots) * is_used, np.zeros((count, slots + 1), np.float32))


def sweep(backend, signals, atoms, codes):
    """The atoms, masses, codes and residuals after one sweep."""
    resident, residuals = uploaded(backend, codes), backend.upload(residuals_of(signals, atoms, codes).astype("f4"))
    atoms, masses = backend.update_atoms(residuals, atoms, resident)
    codes = SparseCodes(codes.indices, backend.download(resident.weights), codes.errors)
    return atoms, masses, codes, backend.download(residuals)


@pytest.mark.parametrize(
    ("count", "atom_count", "d", "slots"), [(0, 3, 2, 1), (1, 2, 1, 1), (700, 9, 65, 3), (130, 300, 24, 20)]
)
def test_subtraction_and_sums_match_numpy(cuda, count, atom_count, d, slots):
    signals, atoms, codes = normal(4, count, d), normal(5, atom_count, d), random_codes(count, atom_count, slots)
    residuals, resident = cuda.upload(signals), uploaded(cuda, codes)
    for slot in {0, slots - 1}:
        usage = (codes.indices[:, slot] == np.arange(atom_count)[:, None]) * codes.weights[:, slot]
        cuda.subtract(residuals, atoms, resident, slot)
        signals = signals - usage.T @ atoms
        np.testing.assert_allclose(cuda.download(residuals), signals, atol=1e-5)
        sums, masses = cuda.atom_sums(residuals, atom_count, resident, slot)
        np.testing.assert_allclose(sums, usage @ signals, rtol=1e-4, atol=1e-4)
        np.testing.assert_allclose(masses, np.square(usage).sum(axis=1), rtol=1e-5)


@pytest.mark.parametrize(("count", "atom_count", "d", "slots"), [(300, 9, 33, 2), (300, 70, 5, 1), (9, 70, 3, 64)])
def test_a_sweep_is_the_cpus_where_no_atoms_of_a_signal_share_a_wave(cuda, cpu, count, atom_count, d, slots):
    problem = normal(4, count, d), unit_rows(normal(5, atom_count, d)), random_codes(count, atom_count, slots)
    (atoms, masses, codes, residuals), expected = sweep(cuda, *problem), sweep(cpu, *problem)
    np.testing.assert_allclose(atoms, expected[0], atol=1e-3)
    np.testing.assert_allclose(masses, expected[1], rtol=1e-3)
    np.testing.assert_allclose(codes.weights, expected[2].weights, atol=1e-3)
    np.testing.assert_allclose(residuals, expected[3], atol=1e-3)


@pytest.mark.parametrize(("count", "atom_count", "d", "slots"), [(200, 100, 20, 4), (6, 400, 50, 40)])
def test_a_sweep_in_waves_lowers_the_error_and_keeps_its_books(cuda, count, atom_count, d, slots):
    signals, old = normal(4, count, d), unit_rows(normal(5, atom_count, d))
    before = random_codes(count, atom_count, slots)
    atoms, masses, codes, residuals = sweep(cuda, signals, old, before)
    np.testing.assert_allclose(np.linalg.norm(atoms, axis=1), 1, rtol=1e-5)
    np.testing.assert_array_equal(atoms[-1], old[-1])
    np.testing.assert_array_equal(codes.weights == 0, before.weights == 0)
    np.testing.assert_allclose(residuals, residuals_of(signals, atoms, codes), atol=1e-4)
    expected_masses = np.bincount(codes.indices.ravel(), np.square(codes.weights).ravel(), atom_count)
    np.testing.assert_allclose(masses, expected_masses, rtol=1e-4)
    assert np.square(residuals).sum() < 0.5 * np.square(residuals_of(signals, old, before)).sum()
    np.testing.assert_array_equal(sweep(cuda, signals, old, before)[0], atoms)


def test_atoms_that_share_a_wave_and_their_only_user_do_not_overshoot(cuda):
    signals, atoms = normal(1, 1, 16), unit_rows(normal(2, 400, 16))
    codes = SparseCodes(np.arange(4, dtype=np.int32)[None], np.ones((1, 4), np.float32), np.zeros((1, 5), np.float32))
    assert np.abs(sweep(cuda, signals, atoms, codes)[3]).max() < 1e-4


def test_k_svd_converges_as_on_the_cpu(cuda, cpu):
    signals = normal(1, 500, 16) * np.geomspace(1, 0.2, 16, dtype=np.float32)

    def error_after_learning(backend):
        atoms = unit_rows(normal(2, 96, 16))
        for _ in range(6):
            atoms, *_, residuals = sweep(backend, signals, atoms, solve(cpu, cpu.pursuit(Pursuit(atoms, 3)), signals))
        return np.square(residuals).sum()

    assert error_after_learning(cuda) < 1.03 * error_after_learning(cpu)
