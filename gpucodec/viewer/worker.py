"""Slow work off the window's thread, one job at a time."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

Result = TypeVar("Result")
Progress = Callable[[str, float], None]


class Cancelled(Exception):
    """Raised into a job, from its progress callback, once nobody wants its result."""


class Worker(Generic[Result]):
    """A new job replaces the one before it, which stops at its next report of progress."""

    def __init__(self) -> None:
        self.progress: tuple[str, float] | None = None  # the stage and the fraction done, until the result is taken
        self._pool = ThreadPoolExecutor(1, "gpucodec-viewer")
        self._future: Future[Result] | None = None
        self._cancelled = threading.Event()
        self._lock = threading.Lock()

    def start(self, stage: str, job: Callable[[Progress], Result]) -> None:
        self.cancel()
        cancelled = self._cancelled = threading.Event()

        def report(stage: str, fraction: float) -> None:
            with self._lock:
                if cancelled.is_set():
                    raise Cancelled
                self.progress = stage, fraction

        self.progress = stage, 0.0
        self._future = self._pool.submit(job, report)

    def take(self) -> Future[Result] | None:
        """The latest job, once, when it has ended."""
        future = self._future
        if future is None or not future.done():
            return None
        self._future = self.progress = None
        return future

    def cancel(self) -> None:
        with self._lock:
            self._cancelled.set()
            if self._future:
                self._future.cancel()
            self._future = self.progress = None

    def close(self) -> None:
        self.cancel()
        self._pool.shutdown()
