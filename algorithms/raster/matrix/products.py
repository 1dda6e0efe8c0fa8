"""Two products that store a matrix in a way of their own.

NISAR's geocoded covariance (GCOV) is an HDF5 file with a dataset for each term. BIOMASS's
single-look products are a GeoTIFF of amplitudes and one of phases, with a band for each channel.
"""

from __future__ import annotations

import dataclasses
import os
import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from osgeo import gdal

from ....core.errors import InputError
from ....core.feedback import Feedback
from ....core.reading.geometry import Window
from ....core.reading.source import BandMetadata, DerivedSource, Source
from ..gdal_errors import gdal_errors
from ..georeference import Georeference, epsg_wkt
from ..reader import Raster
from .assembly import Member, require_same_grid
from .names import CHANNEL, TERM, Role, role_of
from .stacks import UNNAMED_CHANNELS, warn_of_guess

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


def biomass_channels(amplitude: Raster, phase: Raster, feedback: Feedback) -> list[Member]:
    """A complex channel for each band. Bands of the same number belong together."""
    count = len(amplitude.bands)
    if count != len(phase.bands) or count not in UNNAMED_CHANNELS:
        raise InputError(
            f"'{amplitude.spec.name}' has {count} band(s) and '{phase.spec.name}' has "
            f"{len(phase.bands)}. A matrix needs the same 2 to 4 channels in both. Pick the "
            "product's own files."
        )
    members = []
    for number, name in enumerate(_channel_names(amplitude, feedback), start=1):
        modulus, angle = (each.sources([number], "intensity")[0][1] for each in (amplitude, phase))
        role = role_of(name)
        if role:
            meta = BandMetadata(is_complex=True, recorded_filter=modulus.meta.recorded_filter)
            read = partial(_read_complex, (modulus, angle.keeping_zeros()))
            source = DerivedSource(modulus, meta, read)
            members.append(Member(name, role, source, amplitude.georeference))
    main = dataclasses.replace(members[0], name=amplitude.spec.name)
    require_same_grid(phase.spec.name, angle, phase.georeference, main)
    return members


def _channel_names(raster: Raster, feedback: Feedback) -> list[str]:
    """From each band's tag, or else from the file's list of them."""
    listed = raster.metadata.get("PolarisationsSequence", "").split()
    for names in ([band.description for band in raster.bands], listed):
        roles = [role for role in map(role_of, names) if role and role.family == CHANNEL]
        if len(roles) == len(names) == len(raster.bands):
            return names
    guess = UNNAMED_CHANNELS[len(raster.bands)]
    warn_of_guess(raster.spec.name, guess, feedback)
    return guess


def _read_complex(parts: tuple[Source, Source], window: Window) -> np.ndarray:
    """From a band of amplitudes and a band of phases in radians."""
    amplitude, phase = (
        part.read(window) * np.float32(part.meta.factor) + np.float32(part.meta.offset)
        for part in parts
    )
    values = np.empty(window.shape, np.complex64)
    with np.errstate(invalid="ignore"):
        values.real, values.imag = amplitude * np.cos(phase), amplitude * np.sin(phase)
    # An amplitude is never negative, so this is fill, even if its tag was lost.
    values[amplitude < 0] = np.nan
    return values
