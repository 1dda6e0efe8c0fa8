"""NISAR's geocoded covariance product (GCOV): an HDF5 file with a dataset for each term."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from osgeo import gdal

from ....core.errors import InputError
from ..gdal_errors import gdal_errors
from ..georeference import Georeference, epsg_wkt
from .names import TERM, Role, role_of

_GRIDS = [f"/science/{radar}SAR/GCOV/grids/frequency{band}" for radar in "LS" for band in "AB"]
_SUBDATASET = re.compile(r'^(?:HDF5|NETCDF):"?(.+?)"?:/*(science/[LS]SAR/GCOV/grids/\w+)/', re.I)
_CONTAINERS = (".h5", ".hdf5", ".he5")


@dataclass(frozen=True)
class Gcov:
    path: str
    # The terms of one frequency, each with its name and GDAL's source.
    terms: dict[Role, tuple[str, str]]
    georeference: Georeference


def find_gcov(source: str) -> Gcov | None:
    """`source` is the file, which stands for its first frequency, or any layer of a frequency."""
    layer = _SUBDATASET.match(source)
    if not layer and not source.lower().endswith(_CONTAINERS):
        return None
    path, grids = (layer[1], [f"/{layer[2]}"]) if layer else (source, _GRIDS)

    def explain(reason: str) -> InputError:
        return InputError(
            f"'{os.path.basename(path)}' cannot be opened: {reason}. Check that it is whole."
        )

    with gdal_errors(explain, strict=False) as log:
        flags = gdal.OF_MULTIDIM_RASTER | gdal.OF_VERBOSE_ERROR
        dataset = gdal.OpenEx(path, flags, allowed_drivers=["HDF5"])
        log.require(dataset)
        for grid in grids:
            group = _group(dataset.GetRootGroup(), grid)
            names = (group.GetMDArrayNames() or []) if group else []
            terms = {
                role: (name, f'HDF5:"{path}":/{grid}/{name}')
                for name, role in zip(names, map(role_of, names))
                if role and role.group == (TERM, "*")
            }
            if terms:
                return Gcov(path, terms, _georeference(group, names))
    return None


def _group(group: Any, path: str) -> Any:
    for name in path.strip("/").split("/"):
        if name not in (group.GetGroupNames() or []):
            return None
        group = group.OpenGroup(name)
    return group


def _georeference(group: Any, names: list[str]) -> Georeference:
    """From the coordinates of the pixels' centres, which GDAL's HDF5 driver does not use."""
    wanted = ("xCoordinates", "yCoordinates", "projection")
    if not set(wanted) <= set(names):
        return Georeference()
    double = gdal.ExtendedDataType.Create(gdal.GDT_Float64)
    x, y, code = (np.frombuffer(group.OpenMDArray(n).Read(buffer_datatype=double)) for n in wanted)
    if min(len(x), len(y)) < 2:
        return Georeference()
    across, down = ((each[-1] - each[0]) / (len(each) - 1) for each in (x, y))
    transform = (x[0] - across / 2, across, 0, y[0] - down / 2, 0, down)
    return Georeference(tuple(map(float, transform)), epsg_wkt(int(code[0])))
