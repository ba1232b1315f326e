"""Everything that a user's program can depend on by name, as one line for each fact."""

import inspect
import re
from itertools import product
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer

import gpucodec
from gpucodec.cli.app import build_app

HERE = Path(__file__).parent
TARGETS = ("glsl", "gles", "vulkan")
FILTERS = ("nearest", "bilinear", "trilinear", "stochastic")


def python_names():
    for name in gpucodec.__all__:
        yield f"python {name}"
        thing = getattr(gpucodec, name)
        if inspect.isfunction(thing):
            yield from _parameters(name, thing)
        elif not issubclass(thing, Exception):
            internal = {"encoding", "dictionary_file"}
            for member in {*vars(thing), *thing.__annotations__} - internal:
                if not member.startswith("_") or member in ("__getitem__", "__iter__", "__len__"):
                    yield f"python {name}.{member}"
                    if inspect.isroutine(method := getattr(thing, member, None)):
                        yield from _parameters(f"{name}.{member}", method)


def _parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "by keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"at {place}"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"python {name}({parameter.name}{default}) {where}"


def command_names():
    app = build_app([])
    for command in app.registered_commands:
        for parameter in inspect.signature(command.callback).parameters.values():
            yield from (f"choice {command.name} {parameter.name} {choice}" for choice in _choices(parameter.annotation))
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            flags = [flag for flag in (*parameter.opts, *parameter.secondary_opts) if flag.startswith("-")]
            yield from (f"command {name} {flag}" for flag in flags)


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


def _keys(kind, data):
    for item in data if isinstance(data, list) else [data]:
        for key, value in item.items() if isinstance(item, dict) else ():
            yield f"{kind} {key}"
            yield from _keys(f"{kind} {key}", value)


def exported_names(folder):
    """The keys of `info` and of bindings.json, and the GLSL that docs/integration.md tells users to call and bind."""
    for stem in ("auto_odd_clamped", "pca_budget"):
        compressed = gpucodec.read(HERE / "format1" / f"{stem}.gpc")
        yield from _keys("info", compressed.info())
        for target, filter in product(TARGETS, FILTERS):
            bindings = gpucodec.export(compressed, folder, target=target, filter=filter, prefix="rock")
            yield from _keys("bindings", bindings)
            yield from (f"{stem} texture {texture['file']}" for texture in bindings["textures"])
            source = (folder / "decoder.glsl").read_text(encoding="utf-8")
            fields = re.search(r"struct rock_Maps \{(.*?)\}", source, re.DOTALL)[1]
            found = re.findall(r"^\w+ rock_sample\w*\(.*?\)", source, re.MULTILINE)
            found += [f"field {field}" for field in re.findall(r"(\w+ \w+);", re.sub("//.*", "", fields))]
            found += re.findall(r"#ifn?def (rock_\w+)", source)
            yield from (f"{stem} glsl {name}" for name in found)


def surface(folder):
    return {*python_names(), *command_names(), *exported_names(folder)}
