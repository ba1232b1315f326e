"""The results of a run, as plain data, JSON and CSV."""

import csv
import io
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from gpucodec.library.ledger import Record
from gpucodec.library.work import Failure

Report = dict[str, Any]

_SUMMED = ("uncompressed_bytes", "bcn_vram_bytes", "vram_bytes", "file_bytes")
_COLUMNS = (
    *("name", "status", "psnr", "worst_map", "worst_map_psnr", "bits_per_texel", "width", "height", *_SUMMED),
    *("device", "seconds", "file", "error", "cautions"),
)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def make_report(
    compressed: Sequence[Record],
    unchanged: Sequence[Record],
    failures: Mapping[str, Failure],
    *,
    orphans: Sequence[str],
    dictionary: str | None,
    seconds: float,
) -> Report:
    """Its materials are in order of need for attention: failures, then by rising PSNR."""
    done = [_row(record, "compressed") for record in compressed] + [_row(record, "unchanged") for record in unchanged]
    done.sort(key=lambda row: (row["psnr"], row["name"]))
    rows = [{"name": stem, "status": "failed", "error": failures[stem].cause} for stem in sorted(failures)] + done
    counts = Counter(row["status"] for row in rows)
    totals = {name: sum(row[name] for row in done) for name in _SUMMED}
    shared_bytes = max((row["shared_bytes"] for row in done), default=0)
    totals["vram_bytes"] += shared_bytes
    summary = {status: counts[status] for status in ("compressed", "unchanged", "failed")} | totals
    return {
        "summary": summary | {"shared_bytes": shared_bytes, "dictionary": dictionary, "seconds": round(seconds, 3)},
        "materials": rows,
        "orphans": list(orphans),
    }


def as_json(report: Report) -> str:
    return json.dumps(report, indent=2) + "\n"


def as_csv(report: Report) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_COLUMNS)
    writer.writerows([_cell(row.get(column)) for column in _COLUMNS] for row in report["materials"])
    return text.getvalue().encode(errors="backslashreplace")


def _row(record: Record, status: str) -> dict[str, Any]:
    by_map = record.facts["map_psnr"]
    worst = min(by_map, key=by_map.get)
    head = {"name": record.stem, "status": status, "file": f"{record.stem}.gpc", "sha256": record.output}
    return head | record.facts | {"worst_map": worst, "worst_map_psnr": by_map[worst]}


def _cell(value: object) -> object:
    """A spreadsheet would run text that begins as a formula does, so that gets an apostrophe."""
    if isinstance(value, list):
        value = " | ".join(value)
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"
    return round(value, 3) if isinstance(value, float) else value
