"""Whole-process time and peak memory, file to file, beside the peers."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from osgeo import gdal

from sar_despeckle import core
from sar_despeckle.core.filters.registry import FILTERS

from .common import ROOT, publish

SQUARE, FULL, TENTH = (8192, 8192), (17000, 25000), (5376, 7906)
MEDIUM, SMALL = (4096, 4096), (1536, 1536)
LOOKS = 4.4
_WORK = tempfile.TemporaryDirectory(prefix="despeckle-benchmark-")
FOLDER = Path(_WORK.name)
OUTPUT = FOLDER / "out.tif"
_FORMS = {
    "float32": (gdal.GDT_Float32, []),
    "UInt16 striped": (gdal.GDT_UInt16, []),
    "UInt16 DEFLATE": (gdal.GDT_UInt16, ["COMPRESS=DEFLATE", "ZLEVEL=1"]),
    "ragged border": (gdal.GDT_Float32, []),
    "90% no-data": (gdal.GDT_Float32, []),
}


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


@cache
def scene(shape: tuple[int, int], form: str = "float32") -> Path:
    """The built-in scene, repeated, with speckle like a Sentinel-1 GRD's."""
    piece = core.simulate(np.tile(core.builtin_scene(), (2, 3)), LOOKS, 0.65)
    data_type, options = _FORMS[form]
    if data_type == gdal.GDT_UInt16:
        piece = np.sqrt(piece) * 500 + 0.5
    path, (height, width) = FOLDER / f"{shape[0]} {form}.tif", shape
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), width, height, 1, data_type, options)
    for top in range(0, height, len(piece)):
        rows = np.tile(piece, (1, -(-width // piece.shape[1])))[: height - top, :width]
        if form == "ragged border":
            y = np.arange(top, top + len(rows))[:, None]
            left = width * 0.08 * y / height + 9 * np.sin(y)
            rows[(np.arange(width) < left) | (np.arange(width) > left + 0.92 * width)] = 0
        if form == "90% no-data":
            rows[:, width // 10 :] = np.nan
        dataset.GetRasterBand(1).WriteArray(rows, 0, top)
        dataset.FlushCache()
    return path


def timed(*command: object, environment: dict[str, str] | None = None) -> Cost:
    """The best of three runs, or of fewer if they are long."""
    costs: list[Cost] = []
    while len(costs) < 3 and sum(cost.seconds for cost in costs) < 10:
        OUTPUT.unlink(missing_ok=True)
        os.sync()
        line = ["/usr/bin/time", "-f", "%e %M", *map(str, command)]
        variables = {"PATH": "/usr/bin:/bin", "HOME": str(FOLDER), **(environment or {})}
        done = subprocess.run(line, env=variables, capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(f"{line} failed:\n{done.stderr}")
        seconds, kilobytes = done.stderr.split()[-2:]
        costs.append(Cost(float(seconds), int(kilobytes) / 1024))
    return min(costs, key=lambda cost: cost.seconds)


@cache
def ours(name: str, path: Path, *settings: str, threads: int = 2) -> Cost:
    launcher = ROOT / "tools" / "qgis-process", FOLDER / "profile"
    files = f"INPUT={path}", f"OUTPUT={OUTPUT}", f"THREADS={threads}"
    return timed(*launcher, "run", f"despeckle:{name}", "--", *files, *settings)


@cache
def otb(name: str, path: Path) -> Cost:
    own = (
        [f"-filter.{name}.deramp", 0.4 * LOOKS]
        if name == "frost"
        else [f"-filter.{name}.nblooks", LOOKS]
    )
    line = ["-in", path, "-out", OUTPUT, "-filter", name, f"-filter.{name}.rad", 3, *own]
    return timed(
        "otbcli_Despeckle", *line, environment={"ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS": "2"}
    )


def python_peer(name: str, path: Path) -> Cost:
    return timed(sys.executable, Path(__file__).with_name("peers.py"), name, path, OUTPUT)


def _size(shape: tuple[int, int]) -> str:
    return f"{shape[1]}×{shape[0]}"


def _versus(
    job: str, shape: tuple[int, int], mine: Cost, peer: str, theirs: Cost, target: object
) -> list:
    ratio = theirs.seconds / mine.seconds
    costs = [f"{cost.seconds:.1f} s, {cost.megabytes:.0f} MB" for cost in (mine, theirs)]
    return [job, _size(shape), costs[0], peer, costs[1], f"{ratio:.2f}×", target and f"{target}×"]


def peers() -> None:
    rows, given = [], f"LOOKS={LOOKS}"
    for shape, window_target, dct_target in ((SQUARE, 5, 1.5), (FULL, 10, 2)):
        path = scene(shape)
        for name in ("lee", "kuan", "gammamap", "frost")[: 4 if shape == SQUARE else 3]:
            mine = ours(name, path, given)
            rows.append(
                _versus(f"`{name}`", shape, mine, "OTB, the same", otb(name, path), window_target)
            )
        for name, target in (("dct", dct_target), ("auto", 0.5))[: 2 if shape == SQUARE else 1]:
            rows.append(
                _versus(f"`{name}`", shape, ours(name, path), "OTB Lee", otb("lee", path), target)
            )
        floor = timed("gdal_translate", "-q", "-co", "TILED=YES", path, OUTPUT)
        rows.append(
            _versus("`lee`", shape, ours("lee", path, given), "`gdal_translate`", floor, None)
        )
    for job, shape, name, setting, peer in (
        ("`spsr`, one stage", MEDIUM, "spsr", "STAGES=1", "scikit-image"),
        ("`auto`, best", (2304, 3072), "auto", "QUALITY=1", "bm3d"),
    ):
        mine = ours(name, scene(shape), setting)
        rows.append(_versus(job, shape, mine, peer, python_peer(peer, scene(shape)), 5))
    publish("peers", ["Job", "Pixels", "Ours", "Peer", "The peer's", "Our speed", "Target"], rows)


def rates() -> None:
    rows, start_up = [], ours("boxcar", scene((64, 64))).seconds
    jobs = [*((name, ()) for name in FILTERS), ("auto", ("QUALITY=1",))]
    for name, settings in jobs:
        for shape in (SMALL, MEDIUM, SQUARE):
            two = ours(name, scene(shape), *settings)
            if two.seconds > 2.5 * start_up + 1:
                break
        one = ours(name, scene(shape), *settings, threads=1)
        rate = shape[0] * shape[1] / 1e6 / (two.seconds - start_up)
        gain = (one.seconds - start_up) / (two.seconds - start_up)
        job = f"`{name}`" + (", best" if settings else "")
        rows.append([job, _size(shape), f"{rate:.3g}", f"{gain:.1f}×", f"{two.megabytes:.0f}"])
    rows.append([f"Start-up, left out above: {start_up:.1f} s", *[""] * 4])
    publish("rates", ["Filter", "Pixels", "Mpx/s", "Two threads over one", "Peak MB"], rows)


def scaling() -> None:
    rows = []
    jobs = [("lee", form) for form in _FORMS] + [
        ("dct", "UInt16 DEFLATE"),
        ("dct", "ragged border"),
    ]
    jobs += [("auto", "UInt16 DEFLATE"), ("auto", "90% no-data")]
    jobs += [("estimatenoise", "float32"), ("estimatenoise", "UInt16 DEFLATE")]
    for name, form in jobs:
        tenth, full = (ours(name, scene(shape, form)) for shape in (TENTH, FULL))
        costs = [f"{cost.seconds:.1f} s, {cost.megabytes:.0f} MB" for cost in (tenth, full)]
        rows.append([f"`{name}`", form, *costs, f"{full.megabytes / tenth.megabytes:.2f}×"])
    publish("scaling", ["Job", "Input", _size(TENTH), _size(FULL), "Memory grows"], rows)


PARTS = (peers, rates, scaling)
