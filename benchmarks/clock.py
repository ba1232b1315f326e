"""Timing contenders side by side."""

import time
from collections.abc import Callable, Mapping
from typing import Any


def race(runs: Mapping[str, Callable[[], Any]], rounds: int) -> dict[str, tuple[float, Any]]:
    """Each one's best time in seconds, and its result. They take turns, so that a busy spell slows them all."""
    best: dict[str, tuple[float, Any]] = {}
    for _ in range(rounds):
        for name, run in runs.items():
            time.sleep(0.2)  # the last one's idle threads spin for a while
            start = time.perf_counter()
            result = run()
            seconds = time.perf_counter() - start
            if name not in best or seconds < best[name][0]:
                best[name] = seconds, result
    return best
