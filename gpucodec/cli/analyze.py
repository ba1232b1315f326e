"""`gpucodec analyze`."""

import os
import re
import shlex
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gpucodec.cli.options import InputFlags, Inputs, MachineFlags, Quiet, with_flag_groups
from gpucodec.cli.terminal import note, printable, progress_bar
from gpucodec.files import check_writable, refuse_overwriting, safe_file_names, write_atomically
from gpucodec.material import Material
from gpucodec.settings import Effort, Settings

if TYPE_CHECKING:
    from gpucodec.compressed import Compressed


@with_flag_groups
def analyze(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="REPORT.html", help="The page to write.")],
    source_flags: InputFlags,
    machine: MachineFlags,
    inputs: Inputs = None,
    psnr: Annotated[
        float | None, typer.Option(metavar="DB", help="Recommend a budget that reaches this. Default: 36.")
    ] = None,
    bits: Annotated[float | None, typer.Option(metavar="B", help="Examine this budget instead.")] = None,
    effort: Annotated[Effort, typer.Option(help="That of the recommended command.")] = "normal",
    portable: Annotated[bool, typer.Option("--portable", help="No BC textures, as for compress.")] = False,
    quiet: Quiet = False,
) -> None:
    """Write an HTML page that shows how far a material can be compressed."""
    from gpucodec import sources

    settings = Settings(bits=bits, psnr=psnr, effort=effort, portable=portable)
    source = sources.identify(*inputs or (), **source_flags.arguments())
    refuse_overwriting([output], source.files)
    check_writable(output)
    notes = list(source.notes)
    material = sources.read(source, machine.threads, notes)
    for line in notes:
        if not quiet or isinstance(line, sources.Caution):
            note(line)

    from gpucodec.api import compress_with
    from gpucodec.report.page import page
    from gpucodec.report.study import study

    note_once = cache(note)

    def encode(material: Material, settings: Settings) -> "Compressed":
        return compress_with(material, settings, device=machine.device, threads=machine.threads, notify=note_once)

    with progress_bar(quiet) as progress:
        settings = replace(settings, weights=source.weights)
        found = study(material, settings, encode, machine.threads, lambda stage, done: progress(stage, 0.9 * done))
        command = printable(_command(inputs or [], source_flags, source.name, found.settings))
        texts = printable(source.name), command, [printable(line) for line in notes]
        html = page(found, *texts, lambda stage, done: progress(stage, 0.9 + 0.1 * done))
    write_atomically(output, html.encode())
    basis = "" if found.subject is material else ", on a sample"
    result = f"{found.compressed.bits_per_texel:.2f} bits per texel, {found.compressed.psnr:.2f} dB{basis}"
    print(printable(f"{output}: {result}"), command, sep="\n")


def _command(inputs: list[Path], flags: InputFlags, name: str, settings: Settings) -> str:
    """As this system's shell takes it."""
    words = ["gpucodec", "compress", *map(_not_a_flag, inputs)]
    options = [
        ("-o", _not_a_flag(Path(f"{safe_file_names([name])[name]}.gpc"))),
        ("--bits", settings.bits and f"{settings.bits:.15g}"),
        ("--effort", settings.effort if settings.effort != Settings().effort else None),
        *(("--map", text) for text in flags.maps or ()),
        ("--material", flags.material),
        ("--normal-convention", flags.normal_convention),
        ("--wrap", flags.wrap),
        *(("--ignore", pattern) for pattern in flags.ignore or ()),
    ]
    words += [word for flag, value in options if value for word in (flag, str(value))]
    words += ["--portable"] * settings.portable
    return " ".join(map(_quoted_for_windows if os.name == "nt" else shlex.quote, words))


def _quoted_for_windows(word: str) -> str:
    """subprocess quotes only for spaces, which would leave a name's & or ; to the shell."""
    return word if re.fullmatch(r"[\w./\\:=+-]+", word) else '"' + word.replace('"', '""') + '"'


def _not_a_flag(path: Path) -> str:
    return f"{os.curdir}{os.sep}{path}" if str(path).startswith("-") else str(path)
