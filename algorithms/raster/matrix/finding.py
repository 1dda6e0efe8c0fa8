"""From the one layer that the user picked to the whole matrix."""

from __future__ import annotations

import dataclasses
import os
import threading
from contextlib import ExitStack

import numpy as np

from ....core.errors import InputError
from ....core.feedback import Feedback
from ....core.options import InputOptions
from ....core.polarimetry.reader import MatrixReader
from ....core.reading.geometry import Window
from ....core.reading.source import DerivedSource, Source
from ..datasets import thread_options
from ..georeference import Georeference
from ..product_layers import GCOV_MASK_NOTE, biomass_files
from ..reader import Raster
from ..spec import RasterSpec
from . import stacks
from .assembly import Member, assemble, require_same_grid
from .folders import CONFIG, Config, Folder, HeaderlessSource, picked_file, require_whole
from .names import CHANNEL, Role, role_of
from .products import Gcov, biomass_channels, find_gcov

# GDAL would cache a band of whole rows for each file, which for a wide scene is a gigabyte.
_UNCACHED = {"GTIFF_DIRECT_IO": "YES", "GDAL_ONE_BIG_READ": "YES"}
# Metadata that describes the stored channels, and would be wrong for a matrix of them.
_OF_CHANNELS = ("MATRIX_REPRESENTATION", "PolarisationsSequence")


class MatrixFiles(ExitStack):
    """The open files of one matrix. `basis` is that of a stack whose bands have no names."""

    def __init__(
        self, spec: RasterSpec, options: InputOptions, basis: str, feedback: Feedback
    ) -> None:
        super().__init__()
        self._spec, self._feedback, self._basis = spec, feedback, basis
        # Zero is an ordinary value for one element, so it marks no-data only in a whole matrix.
        self._nodata, self._zero_is_nodata = options.nodata or None, options.nodata == 0
        self._lock = threading.Lock()
        self._mask: Source | None = None
        self._is_masked = False
        self._config: Config | None = None
        self.name = spec.name
        self.files: list[str] = []
        self.metadata: dict[str, str] = {}
        with ExitStack() as failing:
            failing.push(self)
            members, where = self._find()
            self.matrix = assemble(members, where)
            failing.pop_all()
        places = [member.georeference for member in members]
        place = next((each for each in places if each != Georeference()), places[0])
        self.georeference = dataclasses.replace(place, crs_wkt=spec.crs_wkt or place.crs_wkt)
        zeros = "nodata" if self._zero_is_nodata and options.zeros == "detect" else options.zeros
        sources = self.matrix.sources + ([self._mask] if self._mask else [])
        reader = MatrixReader(sources, self.matrix.encoding)
        self.reader = reader.with_encoding(zeros=zeros, has_mask=self._mask is not None)
        names = ", ".join(dict.fromkeys(member.name for member in members))
        feedback.info(f"Found {self.matrix.name} in {where}: {names}.")

    @property
    def polar_type(self) -> str:
        is_known = self.matrix.size == 3 or self.matrix.polarisations
        given = self._config.polar_type if self._config and not is_known else None
        return given if given and given != "full" else self.matrix.polar_type

    def _find(self) -> tuple[list[Member], str]:
        """The members, and the name of their file or folder."""
        gcov = find_gcov(self._spec.source)
        if gcov:
            return self._in_gcov(gcov), f"'{os.path.basename(gcov.path)}'"
        biomass = biomass_files(self._spec.source)
        if biomass:
            return self._in_biomass(*biomass), f"the amplitude and phase files of '{self.name}'"
        path = picked_file(self._spec.source)
        folder, name = Folder(os.path.dirname(path)), os.path.basename(path)
        role = role_of(name) if role_of(name) and folder.find(name) else None
        if role is None or not _is_headerless(folder, name):
            raster = self._open(path, self._spec.name)
            self.metadata = {k: v for k, v in raster.metadata.items() if k not in _OF_CHANNELS}
            if role is None or stacks.is_stack(raster.bands, role):
                roles = stacks.named_roles(raster.bands, self._feedback)
                roles = roles or stacks.guessed_roles(raster, self._basis, self._feedback)
                return self._in_raster(raster, roles, None), f"'{self.name}'"
        title = os.path.basename(os.path.abspath(folder.path))
        self.name = os.path.splitext(title)[0] if folder.dimap else title
        return self._in_folder(folder, role), f"the folder '{title}'"

    def _in_folder(self, folder: Folder, picked: Role) -> list[Member]:
        self.files += filter(None, [folder.find(CONFIG), folder.dimap])
        self._zero_is_nodata |= folder.zero_is_nodata
        group, members = folder.group_of(picked), []
        try:
            self._config = folder.config()
        except InputError:
            if any(_is_headerless(folder, name) for name in group):
                raise
        for name, role in group.items():
            if _is_headerless(folder, name):
                is_complex = not role.part and (role.family == CHANNEL or len(set(role.place)) > 1)
                source = self._headerless(folder, name, is_complex, self._nodata)
                members.append(Member(name, role, source, Georeference()))
            else:
                members += self._in_file(os.path.join(folder.path, name), name, role)
        if folder.mask:
            self._read_mask(folder, os.path.basename(folder.mask), members[0])
        return members

    def _read_mask(self, folder: Folder, name: str, main: Member) -> None:
        if _is_headerless(folder, name):
            self._mask = self._headerless(folder, name, False, None)
        else:
            self._mask = self._in_file(os.path.join(folder.path, name), name, main.role)[0].source
        require_same_grid(name, self._mask, Georeference(), main)

    def _in_biomass(self, amplitude: str, phase: str) -> list[Member]:
        folder = Folder(os.path.dirname(amplitude))
        names = map(os.path.basename, (amplitude, phase))
        missing = [name for name in names if folder.names and not folder.find(name)]
        if missing:
            raise InputError(
                f"A BIOMASS matrix needs the amplitude and the phase, and '{missing[0]}' is "
                "missing. Put it beside the other. A detected product (DGM) has no phase: filter "
                "it with 'Despeckle (automatic)'."
            )
        self.files.append(self._spec.source)
        rasters = [self._open(path, os.path.basename(path)) for path in (amplitude, phase)]
        return biomass_channels(rasters[0], rasters[1], self._feedback)

    def _in_gcov(self, gcov: Gcov) -> list[Member]:
        self.files.append(gcov.path)
        self.name = os.path.splitext(os.path.basename(gcov.path))[0]
        members = []
        for role, (name, source) in gcov.terms.items():
            (member,) = self._in_file(source, name, role)
            members.append(dataclasses.replace(member, georeference=gcov.georeference))
        return members

    def _in_file(self, source: str, name: str, role: Role) -> list[Member]:
        with thread_options(_UNCACHED):
            raster = self._open(source, name)
        members = self._in_raster(raster, stacks.own_roles(raster.bands, role), name)
        return [dataclasses.replace(m, source=self._serial(m.source)) for m in members]

    def _serial(self, source: Source) -> Source:
        """Read one file at a time, past GDAL's cache. HDF5 may not be called from two threads."""

        def read(window: Window) -> np.ndarray:
            with self._lock, thread_options(_UNCACHED):
                return source.read(window)

        return DerivedSource(source, source.meta, read)

    def _in_raster(self, raster: Raster, roles: dict[int, Role], name: str | None) -> list[Member]:
        members = []
        for number, role in roles.items():
            band, source = raster.sources([number], "intensity")[0]
            label = name or band.description or band.label
            members.append(Member(label, role, source.keeping_zeros(), raster.georeference))
        return members

    def _headerless(
        self, folder: Folder, name: str, is_complex: bool, nodata: float | None
    ) -> Source:
        if self._config is None:
            raise InputError(
                f"'{name}' has no header, and there is no '{CONFIG}' beside it to give its "
                "size. Restore one of them."
            )
        self.files.append(os.path.join(folder.path, name))
        dtype = np.complex64 if is_complex else np.float32
        return HeaderlessSource(self.files[-1], self._config.shape, dtype, nodata)

    def _open(self, source: str, name: str) -> Raster:
        """What the user set on the picked layer holds for that one."""
        is_picked = os.path.normpath(source) == os.path.normpath(self._spec.source)
        spec = dataclasses.replace(self._spec, source=source, name=name)
        if not is_picked:
            spec = dataclasses.replace(spec, nodata_ranges={}, without_declared_nodata=frozenset())
        # A pixel is no-data if any element is, so a product's mask is read for one of them only.
        raster = self.enter_context(Raster(spec, self._nodata, uses_mask=not self._is_masked))
        if raster.has_product_mask:
            self._is_masked = True
            self._feedback.info(GCOV_MASK_NOTE)
        if any(file.lower().endswith(".hdr") for file in raster.files):
            require_whole(source)
        declared = {band.number for band in raster.bands if band.nodata == 0}
        self._zero_is_nodata |= bool(declared - spec.without_declared_nodata)
        self.files += raster.files
        return raster


def _is_headerless(folder: Folder, name: str) -> bool:
    return name.lower().endswith(".bin") and folder.header_of(name) is None
