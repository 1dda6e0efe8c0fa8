"""Other filters on the scoreboard's images, each given the true noise.

tools/compare-peers runs them, and records their scores in peer_scores.json. The scoreboard and the
tests read that record, because the peers take minutes and do not change with the plugin.
"""

from __future__ import annotations

import json
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
from osgeo import gdal_array

from . import protocol
from .common import read, truth

_RECORD = Path(__file__).with_name("peer_scores.json")
OTB_FILTERS = ("lee", "kuan", "gammamap", "frost")
# Frost's damping in OTB's terms, for each look. The best one depends on the image.
_DAMPINGS = (0.1, 0.2, 0.4)


def recorded() -> dict[str, dict[str, list[float]]]:
    """PSNR by peer and condition, for each of the protocol's scenes."""
    return dict(json.loads(_RECORD.read_text("utf-8")))


def otb_command(
    name: str, source: Path, output: Path, looks: float, window: int = 7, damping: float = 0.4
) -> list[str]:
    setting = ("nblooks", looks)
    if name == "frost":
        setting = ("deramp", damping * looks)
    line = ["otbcli_Despeckle", "-in", source, "-out", output, "-filter", name]
    line += [f"-filter.{name}.rad", window // 2, f"-filter.{name}.{setting[0]}", setting[1]]
    return [str(each) for each in line]


def otb(
    image: np.ndarray, name: str, looks: float, window: int = 7, damping: float = 0.4
) -> np.ndarray:
    """An intensity image, filtered by one of Orfeo ToolBox's `OTB_FILTERS`."""
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "in.tif"), Path(folder, "out.tif")
        gdal_array.SaveArray(np.asarray(image, np.float32), str(source))
        line = otb_command(name, source, output, looks, window, damping)
        subprocess.run(line, check=True, capture_output=True)
        return read(output)


def otb_results(image: np.ndarray, looks: float) -> Iterator[np.ndarray]:
    """Every filter of OTB at three window sizes, and Frost with three dampings."""
    for window in (5, 7, 11):
        yield from (otb(image, name, looks, window) for name in OTB_FILTERS if name != "frost")
        yield from (otb(image, "frost", looks, window, damping) for damping in _DAMPINGS)


def _in_their_python(task: str, image: np.ndarray, condition: str) -> np.ndarray:
    looks, width = protocol.CONDITIONS[condition]
    python = Path(os.environ["BM3D_VENV"], "bin/python")
    with tempfile.TemporaryDirectory() as folder:
        given, output = Path(folder, "in.npz"), Path(folder, "out.npy")
        noises = [protocol.speckle(image.shape, looks, width, seed) for seed in range(2, 18)]
        np.savez(given, image=image, looks=looks, speckles=noises)
        # With -I, this folder's modules cannot stand in for theirs.
        script = Path(__file__).with_name("bm3d_job.py")
        subprocess.run([python, "-I", script, task, given, output], check=True)
        return np.asarray(np.load(output))


def _record(
    peer: str,
    results: Callable[[np.ndarray, str], Iterable[np.ndarray]],
    conditions: Iterable[str] = protocol.CONDITIONS,
) -> None:
    """Record the score of the best of `results` on each image."""
    scores: dict[str, list[float]] = {}
    for condition in conditions:
        for clean in map(truth, protocol.SCENES):
            candidates = results(protocol.observed(clean, condition), condition)
            best = max(protocol.psnr(clean, each) for each in candidates)
            scores.setdefault(condition, []).append(round(best, 2))
        print(peer, condition, scores[condition], flush=True)
    _RECORD.write_text(json.dumps({**recorded(), peer: scores}, indent=1) + "\n", "utf-8")


def otb_best() -> None:
    _record("otb_best", lambda image, kind: otb_results(image, protocol.CONDITIONS[kind][0]))


def log_bm3d() -> None:
    _record("log_bm3d", lambda image, kind: [_in_their_python("bm3d", image, kind)])


def mulog_bm3d() -> None:
    """MuLoG's model is of white speckle."""
    white = [name for name, (_, width) in protocol.CONDITIONS.items() if not width]
    _record("mulog_bm3d", lambda image, kind: [_in_their_python("mulog", image, kind)], white)


PARTS = (otb_best, log_bm3d, mulog_bm3d)
