"""Notices that files have changed. Polling works on every system and on network drives, and there are only a few."""

from collections.abc import Iterable
from pathlib import Path

Stamp = tuple[int, int, int] | None


class Watch:
    def __init__(self, files: Iterable[Path] = ()) -> None:
        self.files = tuple(files)
        self._reported = self._seen = self._stamps()

    def changed(self) -> bool:
        """True once for each change, when two calls in a row find the same: a file being written is left to finish."""
        before, self._seen = self._seen, self._stamps()
        if self._seen != before or self._seen == self._reported:
            return False
        self._reported = self._seen
        return True

    def _stamps(self) -> list[Stamp]:
        return [_stamp(file) for file in self.files]


def _stamp(file: Path) -> Stamp:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino
