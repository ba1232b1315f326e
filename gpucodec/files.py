"""Files' names, and writing output safely: whole or not at all, inside its folder, and never over a source."""

import errno
import os
import re
import stat
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gpucodec.errors import GpucodecError, UsageError

StrPath = str | os.PathLike[str]

_MAX_STEM_BYTES = 200  # file systems allow 255, and callers add an extension
_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f\x7f\ud800-\udfff]|^[. ]|[. ]$')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|com[0-9¹²³]|lpt[0-9¹²³]) *(\.|$)", re.IGNORECASE)
_NO_PERMISSION = "permission is denied; choose another place, or change its permissions"
_PERHAPS_OPEN = "permission is denied; close any program that has it open, or choose another place"
_FILE_IN_THE_WAY = "a part of its path is a file, not a folder; choose another place"
_CAUSES = {
    errno.ENOSPC: "the disk is full; free some space, or choose another place",
    errno.EDQUOT: "the disk quota is used up; free some space, or choose another place",
    errno.EROFS: "the disk is read-only; choose another place",
    errno.EACCES: _PERHAPS_OPEN if os.name == "nt" else _NO_PERMISSION,
    errno.EPERM: _NO_PERMISSION,
    errno.EISDIR: "it is a folder; give the name of a file",
    errno.ENOTDIR: _FILE_IN_THE_WAY,
    errno.EEXIST: _FILE_IN_THE_WAY,
}


def write_atomically(path: StrPath, data: bytes | Iterable[bytes | memoryview]) -> None:
    """Writes a file, and any missing folders above it. After a failure or Ctrl-C, the old file is as it was."""
    with _staging() as stage:
        stage.add(Path(path), [data] if isinstance(data, bytes) else data)


def write_folder(folder: StrPath, files: Iterable[tuple[str, bytes]]) -> None:
    """Writes (relative name, content) pairs, one in memory at a time. None is put in place until all are written."""
    folder = Path(folder)
    with _staging() as stage:
        for name, content in files:
            if Path(name).anchor or ".." in Path(name).parts:
                raise GpucodecError(f"cannot write {name!r}: it would lie outside {folder}")
            stage.add(folder / name, [content])
            del content


def check_writable(path: StrPath) -> None:
    """Fails now as writing the file `path` would fail later, and leaves nothing behind."""
    with _explained(Path(path)):
        if (target := _replaceable(Path(path))) is not None:
            first_missing = next(step for step in (target, *target.parents) if step.parent.exists())
            probe = _temporary_beside(first_missing)
            probe.touch(exist_ok=False)
            probe.unlink()


def refuse_overwriting(outputs: Iterable[StrPath], sources: Iterable[StrPath]) -> None:
    """Raises if an output is one of the sources, under any spelling or through any link."""
    existing = {identity: output for output in outputs if (identity := _identity(output))}
    for source in sources if existing else ():
        if (identity := _identity(source)) in existing:
            raise UsageError(f"writing {existing[identity]} would overwrite the input {source}: choose another output")


def printable(text: str) -> str:
    """Text from a file or its name, with nothing in it that breaks a line or drives a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def folded(text: str) -> str:
    """Equal for names that a Windows or macOS disk takes for the same."""
    return unicodedata.normalize("NFC", text).casefold()


def safe_file_names(names: Iterable[str]) -> dict[str, str]:
    """A file name, without extension, for each name: legal on every system, and distinct whatever the letter case.

    Names that are already safe keep their spelling, ahead of any name that had to be changed.
    """
    legal = {name: _legal(name) for name in names}
    chosen: dict[str, str] = {}
    taken: set[str] = set()
    for name in sorted(legal, key=lambda name: legal[name] != name):
        candidate, number = legal[name], 1
        while folded(candidate) in taken:
            number += 1
            candidate = f"{legal[name]}_{number}"
        taken.add(folded(candidate))
        chosen[name] = candidate
    return {name: chosen[name] for name in legal}


def cache_folder() -> Path:
    """An existing, writable folder for what can be made again: $GPUCODEC_CACHE, or the system's place for caches."""
    for folder in _cache_candidates():
        with suppress(OSError, GpucodecError):
            folder.mkdir(parents=True, exist_ok=True)
            check_writable(folder / "probe")
            return folder
    return _temporary_cache()


class _Stage:
    """Temporary files that wait beside their targets."""

    def __init__(self) -> None:
        self.waiting: list[tuple[Path, Path]] = []
        self.new_folders: list[Path] = []  # outermost first

    def add(self, path: Path, chunks: Iterable[bytes | memoryview]) -> None:
        with _explained(path):
            target = _replaceable(path)
            if target is None:
                with path.open("wb") as device:
                    device.writelines(chunks)
                return
            self.new_folders += [folder for folder in reversed(target.parents) if not os.path.lexists(folder)]
            target.parent.mkdir(parents=True, exist_ok=True)
            temporary = _temporary_beside(target)
            self.waiting.append((temporary, target))
            with temporary.open("xb") as file:
                file.writelines(chunks)
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):  # there is no old file, or the disk keeps no permissions
                temporary.chmod(stat.S_IMODE(target.stat().st_mode))

    def put_in_place(self) -> None:
        for temporary, target in self.waiting:
            with _explained(target):
                temporary.replace(target)


@contextmanager
def _staging() -> Iterator[_Stage]:
    stage = _Stage()
    try:
        yield stage
        try:
            stage.put_in_place()
        except KeyboardInterrupt:  # too late to keep the old set, so complete the new one
            stage.waiting = [pair for pair in stage.waiting if pair[0].exists()]
            stage.put_in_place()
            raise
    except BaseException:
        for temporary, _ in stage.waiting:
            with suppress(OSError):
                temporary.unlink()
        for folder in reversed(stage.new_folders):
            with suppress(OSError):
                folder.rmdir()
        raise


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = _CAUSES.get(error.errno or 0, error.strerror or str(error))
        raise GpucodecError(f"cannot write {path}: {cause}") from error


def _replaceable(path: Path) -> Path | None:
    """The file that writing `path` replaces, with links followed; None for a device or pipe, written in place."""
    with suppress(FileNotFoundError):
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            raise OSError(errno.EISDIR, "")
        if not stat.S_ISREG(mode):
            return None
        if not os.access(path, os.W_OK):  # renaming over it would succeed, against its owner's wish
            raise OSError(errno.EACCES, "")
    return path.resolve()


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:32]}.{os.urandom(6).hex()}.tmp")


def _identity(path: StrPath) -> tuple[int, int] | str | None:
    try:
        status = Path(path).stat()
    except OSError:
        return None
    if not status.st_ino:  # some network drives number no files
        return os.path.normcase(Path(path).resolve())
    return status.st_dev, status.st_ino


def _legal(name: str) -> str:
    short = name.encode(errors="replace")[:_MAX_STEM_BYTES].decode(errors="ignore")
    legal = _FORBIDDEN.sub("_", short)
    return f"_{legal}" if not legal or _WINDOWS_DEVICE.match(legal) else legal


def _cache_candidates() -> Iterator[Path]:
    if chosen := os.environ.get("GPUCODEC_CACHE"):
        yield Path(chosen)
    variable, default = {
        "win32": ("LOCALAPPDATA", "AppData/Local"),
        "darwin": ("XDG_CACHE_HOME", "Library/Caches"),
    }.get(sys.platform, ("XDG_CACHE_HOME", ".cache"))
    if base := os.environ.get(variable):
        yield Path(base, "gpucodec")
    with suppress(RuntimeError):  # an account with no home
        yield Path.home() / default / "gpucodec"


def _temporary_cache() -> Path:
    """Compiled code is loaded from the cache, so in the shared temporary folder it must be this user's alone."""
    import atexit
    import shutil
    import tempfile

    with _explained(Path("a cache (set GPUCODEC_CACHE to a writable folder)")):
        if hasattr(os, "getuid"):
            folder = Path(tempfile.gettempdir(), f"gpucodec-{os.getuid()}")
            with suppress(OSError):
                folder.mkdir(mode=0o700, exist_ok=True)
                status = folder.lstat()
                if status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | 0o700:
                    return folder
        folder = Path(tempfile.mkdtemp(prefix="gpucodec-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
