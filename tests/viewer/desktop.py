"""A private X server, with the viewer in a real window on it. Input is real, and only the screen is looked at."""

import os
import shutil
import struct
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

from gpucodec.sources.images import encode_image

SIZE = 750, 760
PATIENCE_SECONDS = 120


@contextmanager
def x_server(folder):
    for program in ("Xvfb", "xdotool"):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    screen = "{}x{}x24".format(*SIZE)
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", screen, "-fbdir", folder, "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield Desktop(f":{int(server.stdout.readline())}", folder / "Xvfb_screen0")
        finally:
            server.terminate()


class Desktop:
    def __init__(self, display, screen_file):
        self.display, self._screen_file, self.process = display, screen_file, None
        self._environment = {name: value for name, value in os.environ.items() if name != "WAYLAND_DISPLAY"}
        self._environment |= {"DISPLAY": display, "XDG_SESSION_TYPE": "x11"}

    @contextmanager
    def viewer(self, *arguments):
        command = [sys.executable, "-m", "gpucodec", "view"]
        command += [*map(str, arguments), "--size", "{}x{}".format(*SIZE)]
        with subprocess.Popen(command, env=self._environment, stderr=subprocess.PIPE, text=True) as self.process:
            try:
                self.wait_for(self.window, "the window")
                self.do(f"windowmove {self.window()} 0 0 mousemove 600 100")
                yield self
            finally:
                self.process.kill()

    def window(self):
        return self._xdotool("search", "--onlyvisible", "--name", " - gpucodec$").stdout.strip()

    def title(self):
        return self._xdotool("getwindowname", self.window()).stdout.strip()

    def do(self, commands):
        self._xdotool(*commands.split()).check_returncode()

    def drag(self, start, end, button=1):
        self.do(
            "mousemove {} {} mousedown {button} mousemove {} {} mouseup {button}".format(*start, *end, button=button)
        )

    def screen(self):
        """int (height, width, 3), from the XWD image in which Xvfb keeps its screen."""
        data = self._screen_file.read_bytes()
        header = struct.unpack(">25I", data[:100])
        pixels = np.frombuffer(data, np.uint8, offset=header[0] + 12 * header[19])
        return pixels.reshape(SIZE[1], -1, 4)[:, : SIZE[0], 2::-1].astype(int)

    def wait_for(self, condition, what):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            assert self.process.poll() is None, f"the viewer ended: {self.process.stderr.read()}"
            if time.monotonic() > deadline:
                picture = self._screen_file.with_name("failure.png")
                picture.write_bytes(encode_image(self.screen().astype(np.uint8), 8))
                pytest.fail(f"timed out waiting for {what}: the screen is in {picture}")
            time.sleep(0.05)

    def _xdotool(self, *arguments):
        return subprocess.run(["xdotool", *arguments], env=self._environment, capture_output=True, text=True)
