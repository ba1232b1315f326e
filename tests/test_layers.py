"""Imports run one way, in the order of the table in docs/architecture.md."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_imports_run_down_the_table():
    table = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").split("## The encoder")[0]
    rows = re.findall(r"^\| (`.*?) \|", table, re.MULTILINE)
    depth = {name: at for at, row in enumerate(rows) for name in re.findall(r"`(\w+)`", row)}
    upward = []
    for path in (ROOT / "gpucodec").rglob("*.py"):
        own = Path(path.relative_to(ROOT / "gpucodec").parts[0]).stem
        for node in ast.walk(ast.parse(path.read_bytes())) if not own.startswith("__") else ():
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "gpucodec":
                others = node.module.split(".")[1:2] or [alias.name for alias in node.names]
                upward += [(path.name, other) for other in others if depth[other] < depth[own]]
    assert not upward
