"""Time and peak memory of whole runs, from file to file and with start-up."""

from __future__ import annotations

import math
import re
import shutil
from collections.abc import Mapping
from pathlib import Path

from . import peers
from .common import publish, shared
from .jobs import (
    FOLDER,
    LOOKS,
    OUTPUT,
    Command,
    matrix_folder,
    measured,
    ours,
    scene,
    series,
    time_series,
    two_digits,
)
from .sentinel1 import flattening, sentinel1

Shape = tuple[int, ...]
# Each job gets a size that keeps it busy several times as long as QGIS takes to start.
SMALL, MEDIUM, LARGE, WHOLE_SCENE = (2048, 2048), (4096, 4096), (8192, 8192), (17000, 25000)
# Release 2.2.0, which the time series is timed beside.
_EARLIER_RELEASE = "2752816"


def _publish(name: str, jobs: Mapping[str, tuple[Shape, Command]]) -> None:
    costs = measured(*(command for _, command in jobs.values()))
    rows = []
    for (label, (shape, _)), cost in zip(jobs.items(), costs):
        rate = two_digits(math.prod(shape) / 1e6 / cost.seconds)
        rows.append([label, "×".join(map(str, shape[::-1])), *cost.cells, rate])
    publish(name, ["Job", "Pixels", "Seconds", "Peak MB", "Mpx/s"], rows)


def _filter(name: str, shape: Shape, *settings: str) -> tuple[Shape, Command]:
    return shape, ours(name, scene(shape), *settings)


def machine() -> None:
    (start_up,) = measured(ours("boxcar", scene((64, 64))))
    found = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    row = [found[1] if found else None, *start_up.cells]
    publish("machine", ["Processor", "Start-up, seconds", "Start-up, MB"], [row])


def automatic() -> None:
    jobs = {
        "`auto`": _filter("auto", LARGE),
        "`auto`, best": _filter("auto", SMALL, "QUALITY=1"),
        "`auto`, classical": _filter("auto", MEDIUM, "METHOD=1"),
        "`polarimetric`, C3": (SMALL, ours("polarimetric", matrix_folder(SMALL) / "C11.bin")),
    }
    _publish("automatic", jobs)


def dates() -> None:
    fifteen = series((15, 1024, 1024))
    # With the earlier release, QGIS writes statistics beside each file.
    forest = sorted(shutil.copytree(shared("data/ground/forest"), FOLDER / "forest").glob("*.tif"))
    jobs = {
        "15 dates of 1024×1024": time_series([fifteen]),
        "The same with release 2.2.0": time_series([fifteen], _EARLIER_RELEASE),
        "The same with `auto` on each date": ours("auto", fifteen),
        "The forest's 98 files": time_series(forest),
        "The forest with release 2.2.0": time_series(forest, _EARLIER_RELEASE),
        "24 dates of 1024×1024": time_series([series((24, 1024, 1024))]),
        "240 dates of 1024×1024": time_series([series((240, 1024, 1024))]),
    }
    costs = measured(*jobs.values(), enough=30)
    rows = [[label, f"{cost.seconds:.1f}", cost.cells[1]] for label, cost in zip(jobs, costs)]
    publish("dates", ["Job", "Seconds", "Peak MB"], rows)


def filters() -> None:
    given, two_threads = f"LOOKS={LOOKS}", ["env", "ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS=2"]
    otb = [*two_threads, *peers.otb_command("lee", scene(LARGE), OUTPUT, LOOKS)]
    jobs = {
        "`lee`": _filter("lee", WHOLE_SCENE, given),
        "`kuan`": _filter("kuan", WHOLE_SCENE, given),
        "`refinedlee`": _filter("refinedlee", WHOLE_SCENE, given),
        "`leesigma`": _filter("leesigma", LARGE, given),
        "**Orfeo ToolBox**, Lee": (LARGE, otb),
        "`dct`": _filter("dct", LARGE),
        "`spsr`": _filter("spsr", SMALL),
    }
    _publish("filters", jobs)


PARTS = (machine, automatic, dates, filters, flattening, sentinel1)
