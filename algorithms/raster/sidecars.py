"""Sidecars: the files that GDAL reads along with a raster, because of their names."""

from __future__ import annotations

import os
from collections import defaultdict
from pathlib import Path

# Endings that follow the whole file name, so these files can only be this raster's.
_APPENDED = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".msk.aux.xml", ".aux")
# Endings that replace the extension, so that scene.tif shares them with scene.tiff and scene.png.
_GEOREFERENCING = (".tfw", ".tifw", ".tiffw", ".wld", ".tab", ".rpb", ".rpc", "_rpc.txt")
_OTHER_SHARED = (".aux", ".rrd", ".prj", ".hdr", ".imd")
# GDAL may have written these with an earlier result. The others may belong to another program.
_WRITTEN_WITH_RESULTS = (".tfw", ".tifw", ".rpb", "_rpc.txt")
_NO_RASTER = (*_GEOREFERENCING, *_OTHER_SHARED, ".qml", ".qmd", ".html", ".json", ".txt", ".xml")


class Namesakes:
    """Finds rasters whose names differ only in the extension. It lists each folder once."""

    def __init__(self) -> None:
        self._by_stem: dict[Path, dict[str, list[str]]] = {}

    def has_any(self, raster: Path) -> bool:
        folder = raster.parent
        if folder not in self._by_stem:
            self._by_stem[folder] = defaultdict(list)
            for name in os.listdir(folder):
                stem, suffix = os.path.splitext(name.lower())
                if suffix not in _NO_RASTER:
                    self._by_stem[folder][stem].append(name)
        others = (folder / name for name in self._by_stem[folder][raster.stem.lower()])
        return any(other.is_file() and not other.samefile(raster) for other in others)


def all_sidecars(raster: Path) -> list[Path]:
    shared = _existing(raster.parent, raster.stem, _GEOREFERENCING + _OTHER_SHARED)
    return _own_sidecars(raster) + shared


def georeferencing_sidecars(raster: Path) -> list[Path]:
    return _existing(raster.parent, raster.stem, _GEOREFERENCING)


def stale_sidecars(raster: Path, namesakes: Namesakes) -> list[Path]:
    """Those that describe an earlier file of this name and nothing else."""
    shared = _existing(raster.parent, raster.stem, _WRITTEN_WITH_RESULTS)
    is_sole_owner = shared and raster.exists() and not namesakes.has_any(raster)
    return _own_sidecars(raster) + (shared if is_sole_owner else [])


def _own_sidecars(raster: Path) -> list[Path]:
    return _existing(raster.parent, raster.name, _APPENDED)


def _existing(folder: Path, start: str, endings: tuple[str, ...]) -> list[Path]:
    found: list[str] = []
    base = os.path.join(folder, start)
    for ending in endings:
        existing = list(filter(os.path.isfile, (base + ending, base + ending.upper())))
        # Both exist where the file system ignores case.
        found += existing[:1] if len(existing) == 2 and os.path.samefile(*existing) else existing
    return list(map(Path, found))
