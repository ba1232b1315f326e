"""Text for people: notes and progress on stderr, and names that cannot act as terminal commands."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def printable(text: str) -> str:
    """Control characters, line breaks among them, as escapes."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


@contextmanager
def progress_bar(quiet: bool = False) -> Iterator[Callable[[str, float], None]]:
    """Gives a function of (stage, fraction of the whole job). A log gets a line for each stage in place of a bar."""
    if quiet:
        yield lambda stage, fraction: None
    elif not sys.stderr.isatty():
        seen: set[str] = set()

        def log(stage: str, fraction: float) -> None:
            if stage not in seen:
                seen.add(stage)
                note(f"{fraction:4.0%} {stage}")

        yield log
    else:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

        columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("", total=1)
            yield lambda stage, fraction: bar.update(task, description=printable(stage), completed=fraction)
