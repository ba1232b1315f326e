"""Runs CUDA source on the CPU, checking every access to memory. It shows logic, not speed or a GPU's rounding."""

import atexit
import ctypes
import re
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

_HERE = Path(__file__).parent
_COMMON = ["g++", "-std=c++17", "-fPIC", "-fno-exceptions", f"-I{_HERE}"]
_KERNEL = [
    *("-O1", "-g1", "-fno-strict-aliasing", "-fno-math-errno", "-include", "kernel.h"),
    *("-fsanitize=thread", "--param=tsan-instrument-func-entry-exit=0"),
    "-fno-gnu-unique",  # or two modules would share the shared memory of an inline function
]


class KernelFault(AssertionError):
    """What would be a crash, a hang or a wrong answer on a GPU."""


class _Launch(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("kernel", "arguments", "starts", "sizes", "dynamic_shared")),
        *((name, ctypes.c_int) for name in ("arrays", "blocks", "x", "y", "dynamic_bytes", "finds_races")),
    )


@cache
def _folder():
    folder = Path(tempfile.mkdtemp(prefix="gpucodec-emulator-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _run(*command, source=None):
    result = subprocess.run(command, input=source, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


@cache
def _runtime():
    path = _folder() / "runtime.so"
    # Fortified, _longjmp refuses to jump between stacks.
    _run(*_COMMON, "-O2", "-U_FORTIFY_SOURCE", "-shared", "-Wl,-Bsymbolic-functions", _HERE / "runtime.cpp", "-o", path)
    library = ctypes.PyDLL(str(path))  # which keeps the GIL, so launches come one at a time
    library.launch.restype = ctypes.c_char_p
    return library


@cache
def _build(source, architecture):
    folder = Path(tempfile.mkdtemp(dir=_folder()))
    exports = "".join(
        f"\nEXPORT_KERNEL({name})" for name in re.findall(r"__global__ void(?: __\w+\(.*\))?\s(\w+)\(", source)
    )
    flags = *_KERNEL, f"-D__CUDA_ARCH__={architecture}0"
    _run(*_COMMON, *flags, "-c", "-xc++", "-", "-o", folder / "kernels.o", source=source + exports)
    _run("g++", "-shared", "-Wl,-z,defs", folder / "kernels.o", _runtime()._name, "-o", folder / "kernels.so")
    library = ctypes.PyDLL(str(folder / "kernels.so"))
    library.find_dynamic_shared.restype = ctypes.c_void_p
    return library


class Kernel:
    def __init__(self, source, name, architecture):
        self.name, self._library = name, _build(source, architecture)
        self._entry = ctypes.cast(self._library[f"run_{name}"], ctypes.c_void_p)
        text = ctypes.create_string_buffer(256)
        self._library[f"describe_{name}"](text)
        # For each parameter: its kind, as in kernel.h, and the type that it is or points to.
        self.parameters = [(kind, np.dtype(code)) for kind, code in re.findall("(.)(.)", text.value.decode())]

    def launch(self, blocks, threads, arguments, shared_bytes=0, finds_races=True):
        """`threads` is (x, y), and `arguments` are NumPy's arrays and scalars."""
        assert threads[0] % 32 == 0, "only whole warps are emulated"
        arrays = [argument for argument in arguments if isinstance(argument, np.ndarray)]
        values = [np.array(each.ctypes.data if isinstance(each, np.ndarray) else each) for each in arguments]
        tables = [
            np.array(table, np.uintp)
            for table in ([v.ctypes.data for v in values], [a.ctypes.data for a in arrays], [a.nbytes for a in arrays])
        ]
        pointers = self._entry, *(table.ctypes.data for table in tables), self._library.find_dynamic_shared()
        launch, where = _Launch(*pointers, len(arrays), blocks, *threads, shared_bytes, finds_races), ctypes.c_void_p()
        if failure := _runtime().launch(ctypes.byref(launch), ctypes.byref(where)):
            raise KernelFault(f"{self.name}: {failure.decode()}{self._line_of(where.value)}")

    def _line_of(self, address):
        if not address:
            return ""
        found = (ctypes.c_void_p * 4)()  # a Dl_info, whose second field is where the library was loaded
        ctypes.CDLL(None).dladdr(ctypes.c_void_p(address), found)
        line = _run("addr2line", "--basenames", "-e", self._library._name, hex(address - found[1] - 1))
        return f", at {line.split()[0]}"
