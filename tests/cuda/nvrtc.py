"""Compiles with NVRTC, which needs no driver. `python -m tests.cuda.nvrtc` lists what each kernel uses."""

import re
from dataclasses import dataclass
from functools import cache

ARCHITECTURES = (75, 86, 89, 120)
_AS_CUPY_DOES = ("-std=c++17", "-ftz=true", "--device-as-default-execution-space")
_FATAL = ("--warn-on-spills", "--warn-on-local-memory-usage", "--warn-on-double-precision-use", "-Werror")


class CompileError(Exception):
    pass


@dataclass(frozen=True)
class Entry:
    """A kernel as compiled."""

    widths: tuple[int, ...]  # of its parameters, in bytes
    max_threads: int
    registers: int
    shared_bytes: int  # static


@cache
def compile_for(source, architecture):
    """The entries by name. Any warning, spill, local array or double is an error."""
    from cupy_backends.cuda.libs import nvrtc

    options = [*_AS_CUPY_DOES, f"-arch=sm_{architecture}", *(f"--ptxas-options={flag}" for flag in ("-v", *_FATAL))]
    program = nvrtc.createProgram(source, "kernel.cu", [], [])
    try:
        nvrtc.compileProgram(program, options)
        log, ptx = nvrtc.getProgramLog(program), nvrtc.getPTX(program).decode()
    except nvrtc.NVRTCError as error:
        raise CompileError(nvrtc.getProgramLog(program).rstrip("\0")) from error
    finally:
        nvrtc.destroyProgram(program)
    if "warning" in log:
        raise CompileError(log)

    entries = {}
    for name, parameters, max_threads in re.findall(r"\.entry (\w+)\(([^)]*)\)\s*(?:\.maxntid (\d+))?", ptx):
        usage = re.search(rf"entry function '{name}'.*?Used (\d+) registers([^\n]*)", log, re.DOTALL)
        shared = re.search(r"(\d+) bytes smem", usage[2])
        widths = tuple(int(bits) // 8 for bits in re.findall(r"\.param \.[a-z](\d+)", parameters))
        entries[name] = Entry(widths, int(max_threads or 1024), int(usage[1]), int(shared[1]) if shared else 0)
    return entries


def label(module):
    return " ".join([module.file, *(f"{name}={value}" for name, value in module.defines)])


if __name__ == "__main__":
    from gpucodec.kernels.cuda.sources import MODULES

    print("registers for", ", ".join(f"sm_{architecture}" for architecture in ARCHITECTURES))
    for module in MODULES:
        builds = [compile_for(module.text(), architecture) for architecture in ARCHITECTURES]
        for name, entry in builds[0].items():
            registers = " ".join(f"{build[name].registers:3}" for build in builds)
            print(f"{label(module):32} {name:14} {registers}  {entry.shared_bytes:6} bytes of static shared memory")
