"""The list of commands. Each is the function of the same name in the module of the same name."""

from importlib import import_module
from typing import Annotated

import typer

from gpucodec.cli.help import Command

COMMANDS = ("demo", "compress", "decompress", "info", "export", "view", "analyze", "bench", "batch", "doctor")


def build_app(arguments: list[str]) -> typer.Typer:
    """Only the command that is asked for is imported, unless all must be listed."""
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    )
    app.callback()(_gpucodec)
    for name in arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS:
        app.command(name, cls=Command)(getattr(import_module(f"gpucodec.cli.{name}"), name))
    return app


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        from importlib.metadata import version

        print(f"gpucodec {version('gpucodec')}")
        raise typer.Exit


def _gpucodec(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Compress the textures of a PBR material together, and sample the result directly in GLSL."""
