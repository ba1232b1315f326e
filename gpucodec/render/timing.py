"""How long a draw takes."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

from gpucodec.render.context import Context

TIMER_AGREEMENT = 0.7  # a timer query may miss the wall clock's overheads, but no more than this leaves


@dataclass(frozen=True)
class Timing:
    wall_seconds: float  # for one draw
    query_seconds: float  # the same by OpenGL's timer, which some drivers get wrong

    @property
    def timer_agrees(self) -> bool:
        return TIMER_AGREEMENT * self.wall_seconds <= self.query_seconds <= 1.02 * self.wall_seconds

    @property
    def seconds(self) -> float:
        return self.query_seconds if self.timer_agrees else self.wall_seconds


class Stopwatch:
    """Times draws in one context. Keep it: moderngl cannot free its query."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._query = context.query(time=True)

    def time(self, draw: Callable[[], object], repeats: int = 1) -> Timing:
        """Runs `draw` several times between two waits for the device. It does not warm up.

        Some renderers skip an opaque draw that a later one covers, so `draw` should blend or clear.
        """
        self._context.finish()
        start = perf_counter()
        with self._query:
            for _ in range(repeats):
                draw()
        self._context.finish()
        return Timing((perf_counter() - start) / repeats, self._query.elapsed * 1e-9 / repeats)

    def repeats_for(self, draw: Callable[[], object], seconds: float) -> int:
        """Warms up, since drivers compile at the first draw, and finds how many draws fill some time."""
        self.time(draw)
        repeats = 1
        while (taken := self.time(draw, repeats).wall_seconds * repeats) < seconds / 2:
            repeats = max(2 * repeats, min(int(repeats * seconds / taken), 64 * repeats))
        return repeats

    def quick(self, draw: Callable[[], object], seconds: float = 0.02) -> float:
        """The seconds that one draw takes, from a single short measurement after warming up."""
        return self.time(draw, self.repeats_for(draw, seconds)).seconds
