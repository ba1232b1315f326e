"""Times the same work on the GPU, on the CPU back end and in SPAMS: `python -m benchmarks.cuda [MATERIAL]`.

Each time is the best of a few runs, after one that is not counted because it compiles. Inputs and results are on the
host, so the GPU's times include its copies. The CPU back end and SPAMS use every core.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

import gpucodec
from gpucodec.kernels import open_backend
from gpucodec.material import Floats, Material
from gpucodec.parallel import usable_cores, working
from gpucodec.procedural import make_material

_TILE = 4
_DEVICES = ("cuda", "cpu")


@dataclass(frozen=True)
class Task:
    name: str
    runs: dict[str, Callable[[], Any]]  # by contender
    psnr: Callable[[Any], float]  # of a run's result, worked out off the clock


def tiles_of(material: Material) -> Floats:
    """(tiles, texels × channels), less their mean."""
    image = np.concatenate([material[name] for name in material.pixels], axis=-1)
    image = image.reshape(-1, *image.shape[-2:])
    rows, columns = len(image) // _TILE, image.shape[1] // _TILE
    tiles = image[: rows * _TILE, : columns * _TILE].reshape(rows, _TILE, columns, -1).swapaxes(1, 2)
    signals = tiles.reshape(rows * columns, -1)
    return signals - signals.mean(axis=0)


def tasks(material: Material, atoms: int, sparsity: int, effort: Any) -> Iterator[Task]:
    signals = tiles_of(material)
    learn = partial(gpucodec.learn_dictionary, signals, atoms, sparsity, effort=effort)
    dictionary = learn(device="cuda")
    coders = {
        device: partial(gpucodec.sparse_code, signals, dictionary, sparsity, device=device) for device in _DEVICES
    }
    learners = {device: partial(learn, device=device) for device in _DEVICES}
    if find_spec("spams"):
        import spams

        # SPAMS gives no atoms at all unless eps is passed.
        coders["SPAMS"] = partial(spams.omp, signals.T, dictionary.T, L=sparsity, eps=0.0, numThreads=usable_cores())
        options = {"mode": 3, "lambda1": sparsity, "batchsize": 512, "iter": max(1, 2 * len(signals) // 512)}
        learners["SPAMS"] = lambda: spams.trainDL(signals.T, K=atoms, verbose=False, **options).T
    else:
        print("SPAMS is left out: the bench extra installs it", file=sys.stderr)

    def psnr_of_dictionary(learned: Floats) -> float:
        return _psnr(signals, learned, gpucodec.sparse_code(signals, learned, sparsity, device="cpu"))

    size = f"{len(signals)} signals of {signals.shape[1]}, {sparsity} of {atoms} atoms"
    yield Task(f"sparse_code: {size}", coders, partial(_psnr, signals, dictionary))
    yield Task(f"learn_dictionary: {size} (SPAMS: two passes)", learners, psnr_of_dictionary)
    compress = {device: partial(gpucodec.compress, material, effort=effort, device=device) for device in _DEVICES}
    yield Task("compress: --method auto --bits 8", compress, lambda compressed: compressed.info()["psnr"])


def _psnr(signals: Floats, dictionary: Floats, codes: Any) -> float:
    """`codes` is our indices and weights, or SPAMS's sparse (atoms, signals) matrix."""
    if isinstance(codes, tuple):
        fit = sum(
            weights[:, None] * dictionary[indices] for indices, weights in zip(*map(np.transpose, codes), strict=True)
        )
    else:
        fit = codes.T @ dictionary
    return float(-10 * np.log10(np.square(signals - fit).mean(dtype=np.float64)))


def report(task: Task, repeats: int) -> None:
    print(task.name)
    best = {}
    for contender, run in task.runs.items():
        result, times = run(), []
        for _ in range(repeats):
            start = time.perf_counter()
            run()
            times.append(time.perf_counter() - start)
        best[contender] = min(times)
        ratio = "" if contender == "cuda" else f"  {best[contender] / best['cuda']:.3g} times the GPU's time"
        print(f"  {contender:<6} {best[contender]:9.3f} s  {task.psnr(result):6.2f} dB{ratio}", flush=True)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("material", nargs="?", help="as `gpucodec compress` takes it; by default, a generated one")
    parser.add_argument("--size", type=int, default=2048, help="the generated material's side")
    parser.add_argument("--atoms", type=int, default=1024)
    parser.add_argument("--sparsity", type=int, default=8)
    parser.add_argument("--effort", choices=("fast", "normal", "best"), default="normal")
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args(arguments)
    try:
        with working() as workers:
            open_backend("cuda", workers, partial(print, file=sys.stderr))
        material = gpucodec.load(options.material) if options.material else make_material(options.size)
        print(f"{usable_cores()} CPU cores; `gpucodec doctor` names the GPU")
        for task in tasks(material, options.atoms, options.sparsity, options.effort):
            report(task, max(1, options.repeats))
    except gpucodec.GpucodecError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
