"""The benchmark's scenes and commands, and how they are timed."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from osgeo import gdal

from sar_despeckle import core

from .common import ROOT

LOOKS = 4.4
_ROUNDS, _ENOUGH_SECONDS = int(os.environ.get("ROUNDS", "3")), 60
_WORK = tempfile.TemporaryDirectory(prefix="despeckle-benchmark-")
FOLDER = Path(_WORK.name)
OUTPUT = FOLDER / "out.tif"
FORMS = {
    "float32": (gdal.GDT_Float32, []),
    "UInt16 striped": (gdal.GDT_UInt16, []),
    "UInt16 DEFLATE": (gdal.GDT_UInt16, ["COMPRESS=DEFLATE", "ZLEVEL=1"]),
    "90% no-data": (gdal.GDT_Float32, []),
}


Command = Sequence[object]


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.megabytes:.0f} MB"


@cache
def scene(shape: tuple[int, int], form: str = "float32") -> Path:
    """The built-in scene, repeated, with speckle like a Sentinel-1 GRD's."""
    piece = core.simulate(np.tile(core.builtin_scene(), (2, 3)), LOOKS, 0.65)
    data_type, options = FORMS[form]
    if data_type == gdal.GDT_UInt16:
        piece = np.sqrt(piece) * 500 + 0.5
    path, (height, width) = FOLDER / f"{shape[0]} {form}.tif", shape
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), width, height, 1, data_type, options)
    for top in range(0, height, len(piece)):
        rows = np.tile(piece, (1, -(-width // piece.shape[1])))[: height - top, :width]
        if form == "90% no-data":
            rows[:, width // 10 :] = np.nan
        dataset.GetRasterBand(1).WriteArray(rows, 0, top)
        dataset.FlushCache()
    return path


def series(shape: tuple[int, int], dates: int) -> Path:
    path, clean = FOLDER / f"{dates} dates.tif", np.tile(core.builtin_scene(), (2, 2))
    driver, options = gdal.GetDriverByName("GTiff"), ["INTERLEAVE=BAND", "TILED=YES"]
    dataset = driver.Create(str(path), *shape[::-1], dates, gdal.GDT_Float32, options)
    for date in range(dates):
        speckled = core.simulate(clean[: shape[0], : shape[1]], LOOKS, 0.65, seed=date)
        dataset.GetRasterBand(date + 1).WriteArray(speckled)
    dataset.FlushCache()
    return path


@cache
def _launcher() -> Command:
    """Its first start makes the profile and compiles the plugin, which no job should pay for."""
    launcher = ROOT / "tools" / "qgis-process", FOLDER / "profile"
    timed([*launcher, "list"])
    return launcher


def ours(name: str, path: Path, *settings: str, threads: int = 2, role: str = "INPUT") -> Command:
    files = f"{role}={path}", f"OUTPUT={OUTPUT}", f"THREADS={threads}"
    return [*_launcher(), "run", f"despeckle:{name}", "--", *files, *settings]


def otb(name: str, path: Path) -> Command:
    option, value = ("deramp", 0.4 * LOOKS) if name == "frost" else ("nblooks", LOOKS)
    program = "env", "ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS=2", "otbcli_Despeckle"
    settings = "-filter", name, f"-filter.{name}.rad", 3, f"-filter.{name}.{option}", value
    return [*program, "-in", path, "-out", OUTPUT, *settings]


def plain_copy(path: Path) -> Command:
    return ["gdal_translate", "-q", "-co", "TILED=YES", path, OUTPUT]


def scikit_image(path: Path) -> Command:
    return [sys.executable, Path(__file__).with_name("skimage_job.py"), path, OUTPUT]


def timed(command: Command) -> Cost:
    OUTPUT.unlink(missing_ok=True)
    os.sync()
    line = ["/usr/bin/time", "-f", "%e %M", *map(str, command)]
    variables = {"PATH": "/usr/bin:/bin", "HOME": str(FOLDER)}
    done = subprocess.run(line, env=variables, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{line} failed:\n{done.stderr}")
    seconds, kilobytes = done.stderr.split()[-2:]
    return Cost(float(seconds), int(kilobytes) / 1024)


def side_by_side(*commands: Command, enough: float = _ENOUGH_SECONDS) -> list[Cost]:
    """Each command's best time and highest peak. They take turns, so all meet the same load."""
    rounds: list[list[Cost]] = []
    elapsed = 0.0
    while len(rounds) < _ROUNDS and elapsed < enough:
        rounds.append([timed(command) for command in commands])
        elapsed += sum(cost.seconds for cost in rounds[-1])
    return [
        Cost(min(cost.seconds for cost in runs), max(cost.megabytes for cost in runs))
        for runs in zip(*rounds)
    ]
