"""Where the data is, and how a table gets into the docs."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

import numpy as np
from osgeo import gdal

from . import protocol

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT / os.environ.get("DESPECKLE_DATA", "../shared/data")
BUILD = ROOT / "build"


def read(path: Path | str, band: int = 1) -> np.ndarray:
    dataset = gdal.Open(str(path))
    return np.asarray(dataset.GetRasterBand(band).ReadAsArray())


def shared(relative: str) -> Path:
    """A file of the data folder, named as "data/real/...". docs/data.md lists them."""
    path = DATA / Path(relative).relative_to("data")
    if not path.exists():
        sys.exit(f"{path} is missing. Set DESPECKLE_DATA to the data folder: see docs/data.md.")
    return path


@cache
def truth(name: str) -> np.ndarray:
    return protocol.truth(read(shared(f"data/clean/{name}")))


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        if isinstance(value, (float, np.floating, np.ndarray)):
            return f"{value:.2f}".replace("-0.00", "0.00")
        return "–" if value is None else str(value)

    lines = [header, ["---"] * len(header), *([cell(value) for value in row] for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def publish(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table, and put it between the marks `<!-- name -->` and `<!-- end -->` in docs/."""
    table = markdown(header, rows)
    print(f"\n{name}\n{table}", flush=True)
    marks = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in (ROOT / "docs").rglob("*.md"):
        text, count = marks.subn(
            lambda found: f"{found[1]}\n{table}\n{found[2]}", page.read_text("utf-8")
        )
        if count:
            page.write_text(text, "utf-8")
