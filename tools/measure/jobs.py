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
from .matrices import support

LOOKS = 4.4
# A job is repeated, up to so many times, until it has run for so many seconds in all.
_ROUNDS, _ENOUGH_SECONDS = 3, 15
_WORK = tempfile.TemporaryDirectory(prefix="despeckle-benchmark-")
FOLDER = Path(_WORK.name)
OUTPUT = FOLDER / "out.tif"

Command = Sequence[object]


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float

    @property
    def cells(self) -> list[str]:
        return [two_digits(self.seconds), two_digits(self.megabytes)]


def two_digits(value: float) -> str:
    rounded = float(f"{value:.2g}")
    return f"{rounded:.0f}" if rounded >= 10 else f"{rounded:#.2g}"


@cache
def scene(shape: tuple[int, ...], as_counts: bool = False) -> Path:
    """The built-in scene, repeated, with speckle like a Sentinel-1 GRD's.

    It is float32 intensity, or with `as_counts` 16-bit amplitude as in ESA's products.
    """
    piece = core.simulate(np.tile(core.builtin_scene(), (2, 3)), LOOKS, 0.65)
    if as_counts:
        piece = np.sqrt(piece) * 500 + 0.5
    path, (height, width) = FOLDER / f"{shape[0]} {as_counts}.tif", shape
    data_type = gdal.GDT_UInt16 if as_counts else gdal.GDT_Float32
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), width, height, 1, data_type)
    rows = np.tile(piece, (1, -(-width // piece.shape[1])))[:, :width]
    for top in range(0, height, len(piece)):
        dataset.GetRasterBand(1).WriteArray(rows[: height - top], 0, top)
        dataset.FlushCache()
    return path


def series(shape: tuple[int, ...]) -> Path:
    path, (dates, height, width) = FOLDER / f"series of {shape[0]}.tif", shape
    clean = np.tile(core.builtin_scene(), (2, 2))[:height, :width]
    driver, options = gdal.GetDriverByName("GTiff"), ["INTERLEAVE=BAND", "TILED=YES"]
    dataset = driver.Create(str(path), width, height, dates, gdal.GDT_Float32, options)
    for date in range(dates):
        dataset.GetRasterBand(date + 1).WriteArray(core.simulate(clean, LOOKS, 0.65, seed=date))
        dataset.FlushCache()
    return path


def matrix_folder(shape: tuple[int, ...]) -> Path:
    """A PolSARpro folder of four-look C3 matrices."""
    piece = support.to_elements(support.observed(support.irregular_fields((512, 512)), 4, 0.7))
    repeats = [-(-side // 512) for side in shape]
    elements = np.tile(piece, (1, *repeats))[:, : shape[0], : shape[1]]
    return Path(support.write_folder(FOLDER / "C3", elements))


@cache
def _launcher(commit: str = "") -> Command:
    """For this checkout, or for the release at that `commit`.

    Its first start makes the profile and compiles the plugin, which no job should pay for.
    """
    root = ROOT
    if commit:
        root = FOLDER / commit
        root.mkdir()
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
        subprocess.run(["tar", "-x", "-C", root], input=archive, check=True)
    launcher = root / "tools" / "qgis-process", FOLDER / f"profile{commit}"
    timed([*launcher, "list"])
    return launcher


def ours(name: str, path: Path, *settings: str, role: str = "INPUT") -> Command:
    files = f"{role}={path}", f"OUTPUT={OUTPUT}", "THREADS=2"
    return [*_launcher(), "run", f"despeckle:{name}", "--", *files, *settings]


def time_series(paths: Sequence[Path], commit: str = "") -> Command:
    files = *(f"INPUTS={path}" for path in paths), f"OUTPUT={OUTPUT}", "THREADS=2"
    return [*_launcher(commit), "run", "despeckle:multitemporal", "--", *files]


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


def measured(*commands: Command, enough: float = _ENOUGH_SECONDS) -> list[Cost]:
    """Each command's best time and highest peak. They take turns, so all meet the same load."""
    costs: list[list[Cost]] = [[] for _ in commands]
    for _ in range(_ROUNDS):
        for command, runs in zip(commands, costs):
            if not runs or sum(each.seconds for each in runs) < enough:
                runs.append(timed(command))
    return [
        Cost(min(each.seconds for each in runs), max(each.megabytes for each in runs))
        for runs in costs
    ]
