"""The main job from the command line, and how it fails."""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from imageio.v3 import imread

import gpucodec
from gpucodec.cli.app import COMMANDS
from tests.measures import psnr

QUICK = ("--effort", "fast")


@pytest.mark.parametrize(("depth", "suffix"), [(8, "png"), (16, "png"), (32, "exr")])
def test_compress_info_decompress(run, folder, cobbles, depth, suffix):
    status, report, progress = run("compress", folder, "-o", "a.gpc", "--bits", 4, *QUICK)
    assert status == 0 and "coding tiles" in progress
    assert run("info", "a.gpc")[1] == report
    assert all(words in report for words in ("as plain BCn", "degrees", "dictionary", "fetches", "PSNR by mip"))
    facts = json.loads(run("info", "a.gpc", "--json")[1])
    assert facts["file_bytes"] == Path("a.gpc").stat().st_size and facts["bits_per_texel"] <= 4

    assert run("decompress", "a.gpc", "-o", "out", "--depth", depth)[0] == 0
    assert {path.name for path in Path("out").iterdir()} == {f"{name}.{suffix}" for name in cobbles}
    decoded = gpucodec.load("out")
    in_order = gpucodec.Material.from_arrays({name: decoded[name] for name in cobbles})
    assert psnr(cobbles, in_order) == pytest.approx(facts["psnr"], abs=0.02)


def test_a_mip_can_be_decoded(run, folder):
    run("compress", folder, "-o", "a.gpc", "--components", 3)
    assert run("decompress", "a.gpc", "-o", "out", "--mip", 3)[0] == 0
    assert gpucodec.load("out").shape == (16, 16)
    assert run("decompress", "a.gpc", "-o", "out", "--mip", 8)[::2] == (
        2,
        "gpucodec: there is no mip 8: this material has mips 0 to 7\n",
    )


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["--bits", 4, "--psnr", 30], 2, "conflict"),
        (["--bits", "many"], 2, "--bits"),
        (["--bitz", 4], 2, "--bitz"),
        (["--weight", "color"], 2, "a map and a number"),
        (["--weight", "color=heavy"], 2, "a number"),
        (["--shrink", "1;2", "--components", 2], 2, "commas"),
        (["--wrap", "mirror"], 2, "repeat or clamp"),
        (["--threads", 0], 2, "at least 1"),
        (["--bits", 0.0001], 1, "the nearest that works"),
        (["--map", "mask=missing.png"], 1, "missing.png"),
    ],
)
def test_a_failure_is_one_line_and_spares_the_old_output(run, folder, arguments, status, cause):
    Path("a.gpc").write_text("precious")
    found, out, error = run("compress", folder, "-o", "a.gpc", "-q", *arguments)
    assert (found, out, error.count("\n")) == (status, "", 1) and cause in error
    assert [path.read_text() for path in Path().iterdir()] == ["precious"]


def test_a_source_is_never_overwritten(run, folder):
    shutil.copytree(folder, "maps")
    status, _, error = run("compress", "maps", "-o", "maps/../maps/color.png")
    assert status == 2 and "would overwrite" in error
    assert Path("maps/color.png").read_bytes() == (folder / "color.png").read_bytes()


@pytest.mark.parametrize("command", [["info"], ["decompress", "-o", "x"], ["export", "-o", "x"], ["bench"]])
def test_every_reader_refuses_a_cut_file(run, folder, command):
    run("compress", folder, "-o", "a.gpc", "--components", 1)
    Path("a.gpc").write_bytes(Path("a.gpc").read_bytes()[:-9])
    status, _, error = run(*command, "a.gpc")
    assert status == 1 and error.count("\n") == 1 and "a.gpc is cut short" in error
    assert not Path("x").exists()


def test_names_stay_inside_the_folder_and_many_channels_are_split(run):
    noise = np.random.default_rng(0).random((8, 8, 7))
    material = gpucodec.Material.from_arrays({"../../up": noise[..., 0], "CON": noise[..., 1], "layers": noise})
    gpucodec.compress(material, components=2).save("a.gpc")
    assert run("decompress", "a.gpc", "-o", "deep/out")[0] == 0
    images = list(Path().rglob("*.png"))
    assert {path.parent for path in images} == {Path("deep/out")} and len(images) == 4
    assert {"layers_1", "layers_2"} < {path.stem for path in images} and "CON" not in {path.stem for path in images}


def test_clipping_is_announced(run):
    gpucodec.compress(gpucodec.Material.from_arrays(light=np.linspace(0, 9, 64).reshape(8, 8))).save("a.gpc")
    assert "--depth 32 keeps them" in run("decompress", "a.gpc", "-o", "out")[2]
    assert run("decompress", "a.gpc", "-o", "out", "--depth", 32)[2] == ""


def test_the_demo_saves_a_lit_sphere(opengl, run):
    status, report, _ = run("demo", "--size", 128, "-o", "here")
    assert status == 0 and "bits per texel" in report and "PSNR" in report
    assert gpucodec.load("here/cobbles").shape == (128, 128) and gpucodec.read("here/cobbles.gpc").psnr > 24
    picture = imread("here/sphere.png")
    assert picture[300:600, 300:600].std() > 3 * picture[:40, :40].std()


def test_the_demo_suggests_a_command_that_works_when_it_is_not_on_the_path(opengl, run, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr("sys.argv", ["scripts/gpucodec"])
    report = run("demo", "--size", 64, "-o", "my demo", "-q")[1]
    program, *arguments = shlex.split(report.split("live: ")[1])
    assert program == "scripts/gpucodec" and run(*arguments, "--screenshot", "a.png", "--size", 32)[0] == 0


def test_the_list_of_commands_cuts_no_summary_short(run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    assert "..." not in run("--help")[1].split("Commands:")[1]


def test_wildcards_that_the_shell_left_are_expanded(run, folder, cobbles):
    shutil.copytree(folder, "maps [1K]")
    status, report, _ = run("compress", "maps [1K]/*.png", "-o", "a.gpc", "--components", 2, "--json")
    assert status == 0 and set(json.loads(report)["maps"]) == set(cobbles)
    assert "no such file" in run("compress", "maps [1K]/*.exr", "-o", "a.gpc")[2]


@pytest.mark.parametrize("command", ["compress", "analyze"])
def test_a_map_that_lands_after_the_output_flag_is_kept(run, folder, command):
    maps = sorted(shutil.copytree(folder, Path("maps")).iterdir())
    before = maps[0].read_bytes()
    status, _, error = run(command, "-o", *maps)
    assert status == 2 and "named like an input" in error and maps[0].read_bytes() == before


def test_the_demo_compresses_without_opengl(run, monkeypatch):
    def no_library(**_):
        raise OSError("libEGL.so.1 not loaded")

    monkeypatch.setattr("moderngl.create_context", no_library)
    status, _, error = run("demo", "--size", 64, "-q")
    assert status == 0 and "no picture" in error and "OpenGL 3.3 is not available" in error
    assert Path("gpucodec-demo/cobbles.gpc").exists()


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help_and_is_in_the_manual(run, command):
    status, text, _ = run(command, "--help")
    assert status == 0 and f"gpucodec {command}" in text and not set(text) & set("<{")
    assert f"gpucodec {command}" in (Path(__file__).parents[2] / "docs" / "commands.md").read_text(encoding="utf-8")
