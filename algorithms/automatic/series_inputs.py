"""The layers of a time series, on one grid and with a short name for each band."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...core.errors import GeometryWarning
from ...core.feedback import Feedback
from ...core.filters.multitemporal.download import GivenBand
from ...core.filters.multitemporal.method import Multitemporal
from ..framework.inputs import Inputs
from ..raster.band_info import BandInfo
from ..raster.reader import Raster
from ..raster.union import Union


@dataclass(frozen=True)
class SeriesInputs:
    rasters: Sequence[Raster]
    union: Union
    # For each band that is given: what the core gets, and what its result takes over.
    given: Sequence[GivenBand]
    infos: Sequence[BandInfo]

    @classmethod
    def open(cls, inputs: Inputs, feedback: Feedback) -> SeriesInputs:
        rasters = inputs.rasters("INPUTS")
        if not rasters:
            Multitemporal.check_count(0)
        union = Union(rasters)
        chosen = [
            (layer, raster, band, source)
            for layer, raster in enumerate(rasters)
            for band, source in inputs.bands_of(raster, may_be_mask=len(rasters) > 1)
        ]
        names = _short_names([(raster, band) for _, raster, band, _ in chosen])
        given, infos = [], []
        for (layer, raster, band, source), name in zip(chosen, names):
            placed = union.placed(raster, source)
            extent = union.windows[raster]
            given.append(GivenBand(placed, name or band.label, layer, raster.spec.name, extent))
            infos.append(replace(band, description=name))
        _report_extents(union, feedback)
        return cls(rasters, union, given, infos)

    @property
    def shared_metadata(self) -> dict[str, str]:
        """The items that all the layers have in common."""
        return {
            key: value
            for key, value in self.rasters[0].metadata.items()
            if all(each.metadata.get(key) == value for each in self.rasters)
        }

    def subject(self, places: Sequence[int]) -> str:
        """What to call a layer of the bands at these places."""
        days = sorted({self.given[place].acquisition.day for place in places})
        if days[0] and len(self.rasters) > 1:
            return days[0] if len(days) == 1 else f"{days[0]} to {days[-1]}"
        return self.rasters[0].spec.name


def _short_names(origins: Sequence[tuple[Raster, BandInfo]]) -> list[str]:
    """For each band, the shortest name that no other has, such as "2024-03-11 VH"."""
    counts = Counter(raster for raster, _ in origins)
    has_polarisations = any(band.meta.acquisition.polarisation for _, band in origins)
    choices = []
    for raster, band in origins:
        detail = (band.description or str(band.number)) if counts[raster] > 1 else ""
        full = f"{raster.spec.name} {detail}".strip() if len(counts) > 1 else band.description
        acquisition = band.meta.acquisition
        timed = f"{acquisition.date.replace('T', ' ').rstrip('Z')} {acquisition.polarisation}"
        short = [acquisition.name, timed.strip()] if acquisition.date else []
        # A mask or an angle has the date of the backscatter beside it, which must not hide it.
        is_ancillary = has_polarisations and not acquisition.polarisation
        with_detail = [f"{acquisition.day} {detail}"] if acquisition.date and detail else []
        choices.append([*([] if is_ancillary else short), *with_detail, full])
    uses = Counter(name for names in choices for name in set(names))
    return [next((name for name in names if uses[name] == 1), names[-1]) for names in choices]


def _report_extents(union: Union, feedback: Feedback) -> None:
    if any(raster.shape != union.shape for raster in union.windows):
        height, width = union.shape
        feedback.info(f"The dates' extents differ. Their union has {width}×{height} pixels.")
    isolated = union.isolated
    if isolated:
        feedback.warn(
            GeometryWarning,
            "'{name}' overlaps no other date, so it gains nothing from the series.{more} Check "
            "that the layers are the right ones.",
            name=isolated[0].spec.name,
            more=f" Nor do {len(isolated) - 1} more layers." if len(isolated) > 1 else "",
        )
