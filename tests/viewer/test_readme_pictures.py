import runpy
from pathlib import Path

import imagecodecs

SCRIPT = Path(__file__).parents[2] / "docs" / "make_pictures.py"


def test_the_script_makes_pictures_like_those_in_the_docs(gl, tmp_path):
    runpy.run_path(str(SCRIPT))["main"](tmp_path, side=128)
    for name in ("viewer.jpg", "before-after.jpg"):
        made, kept = (imagecodecs.imread(folder / name) for folder in (tmp_path, SCRIPT.parent / "images"))
        assert made.shape == kept.shape
        assert abs(made.astype(int) - kept).mean() < 10
