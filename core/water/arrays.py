"""The water map of an array."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..docstrings import documented
from ..engine.image import Image
from ..engine.keywords import Keywords
from ..errors import InputError, ParameterError
from ..feedback import Feedback, Step
from ..messages import Message, parameter
from ..options import InputOptions
from ..reading.source import Source
from .backscatter import open_dry_date, open_flood_date
from .bands import Stack
from .mapping import NO_DATA, WaterMapper
from .options import WATER_MAP, WaterOptions
from .regridding import Regridded
from .terrain import PixelSize, PixelSizes
from .xarray_grid import Grid


@dataclass(frozen=True)
class WaterMap:
    """What `map_water` found.

    Attributes
    ----------
    classes : 2-D array of uint8
        0 is land, 1 water (with `before`: flood), 2 water on both dates, 3 cannot be seen, and
        255 no-data. For xarray input it is a DataArray with the image's coordinates, whose
        attributes hold the threshold, the areas and the acquisition.
    threshold : float
        In dB. Water is darker than this.
    reason : str
        Why the threshold is at that level.
    band : int
        The position, from 0, of the band that was used.
    polarisation : {'copolar', 'crosspolar'}
        What that band was taken for.
    water_km2, flood_km2 : float or None
        All water, and the flood alone. Both need `pixel_size` or a georeferenced image, and the
        second needs `before`.
    """

    classes: Any
    threshold: float
    reason: str
    band: int
    polarisation: str
    water_km2: float | None
    flood_km2: float | None


@documented(WaterOptions)
def map_water(
    image: Any,
    threshold: float | None = None,
    polarisation: str = WaterOptions.polarisation,
    before: Any = None,
    dem: Any = None,
    mask: Any = None,
    pixel_size: float | tuple[float, float] | None = None,
    looks: float | None = None,
    band: int | None = None,
    before_band: int | None = None,
    **options: Any,
) -> WaterMap:
    """Map open water in calibrated backscatter, and with a dry date, tell which of it is flood.

    One band is despeckled with `auto`, unless it is smooth already, and what is darker than a
    threshold is water. The threshold starts from -21 dB for a cross-polar band and -17 dB for a
    co-polar one, and tiles that hold a shore move it by up to 3 dB. Water under plants or between
    houses is not dark, and is missed. Sand and tarmac are dark, and may be marked.

    Parameters
    ----------
    image : numpy array, Dask array, or xarray DataArray or Dataset
        Sigma0 or gamma0 as intensity, amplitude or dB, with any bands along the first axes. Of
        several dates, the latest is mapped. NaN and masked values are no-data.
    {threshold}
    {polarisation}
    before : array, optional
        The same ground on a dry date, on the same grid. Of several dates, the earliest is used, so
        it may be `image` itself.
    dem : 2-D array, optional
        Heights in metres, on the same grid. Ground steeper than 10° is not water. It needs the
        size of the pixels.
    mask : 2-D array, optional
        0 for valid ground, 1 for radar shadow, 2 for layover and 3 for both, on the same grid.
    pixel_size : float or pair of float, optional
        In metres; a pair is (down, across). By default it is taken from an xarray image's
        coordinates, if they have a CRS or a unit.
    {looks}
    band, before_band : int, optional
        The position, from 0, of the band to use in `image` and in `before`.
    {reading_options}

    Returns
    -------
    WaterMap
        The classes, the threshold with its reason, and the areas.

    Raises
    ------
    InputError
        If the image is empty, or is not calibrated and no threshold is given to suit it.

    References
    ----------
    S. Martinis, A. Twele and S. Voigt, "Towards operational near real-time flood detection using a
    split-based automatic thresholding procedure on high resolution TerraSAR-X data", Natural
    Hazards and Earth System Sciences 9(2), 2009.

    M. Chini, R. Hostache, L. Giustarini and P. Matgen, "A hierarchical split-based approach for
    parametric thresholding of SAR images: flood inundation as a test case", IEEE Transactions on
    Geoscience and Remote Sensing 55(12), 2017.

    Examples
    --------
    >>> import numpy as np
    >>> ground = np.full((100, 200), 0.025)  # land at -16 dB
    >>> ground[:, :50] = 0.002  # water at -27 dB
    >>> image = ground * np.random.default_rng(0).gamma(4, 1 / 4, ground.shape)
    >>> found = map_water(image, pixel_size=10)
    >>> found.polarisation, round(found.water_km2, 1)
    ('crosspolar', 0.5)
    """
    keywords, feedback = Keywords(options), Feedback()
    settings, reading = WaterOptions(threshold, polarisation), keywords.reading
    sources, grid = Image(image, reading).sources, Grid.of(image)
    sizes = _pixel_sizes(pixel_size, grid)
    if dem is not None and sizes is None:
        raise ParameterError("Slopes in {DEM} need {PIXEL_SIZE}.", "give it in metres")

    def beside(array: Any, role: str, reading: InputOptions) -> list[Source]:
        others, own = Image(array, reading).sources, Grid.of(array)
        if others[0].shape != sources[0].shape or (grid and own and not grid.overlays(own)):
            text = "{array} is not on the same grid as the image: its shape or coordinates differ."
            raise InputError(text, "resample it first", array=parameter(role))
        return others

    def overlay(array: Any, role: str) -> Regridded | None:
        if array is None:
            return None
        source = beside(array, role, InputOptions(zeros="data"))[0]
        return Regridded(source.read, source.shape)

    heights, codes = overlay(dem, "DEM"), overlay(mask, "MASK")
    stack = Stack(_labelled(sources, band, "BAND"), reading, feedback, keywords.given(looks))
    flood = open_flood_date(stack, settings, band, before is image)
    mapper = WaterMapper(flood, keywords.writing.threads, feedback, sizes, heights, codes)
    others = [] if before is None else beside(before, "BEFORE", reading)
    dry_bands = _labelled(others, before_band, "BEFORE_BAND")
    if before is not None:
        if before is not image:
            stack = Stack(dry_bands, reading, Step(feedback, prefix="before: "))
        mapper.dry_date = open_dry_date(stack, flood, settings, before_band)

    found = mapper.settle_threshold(settings.threshold)
    classes = np.empty(sources[0].shape, np.uint8)
    for window, (tile,) in mapper.tiles(flood.plan.tiles(), feedback):
        classes[window.slices] = tile
    mapper.report()
    areas = {"water_km2": mapper.water_km2, "flood_km2": mapper.flood_km2}
    if grid:
        record = {**flood.acquisition.record, "FILTER": WATER_MAP, "THRESHOLD": found.level}
        attributes = {f"despeckle_{key.lower()}": value for key, value in record.items()}
        known = {name: area for name, area in areas.items() if area is not None}
        classes = grid.labelled(classes, "water", {**attributes, **known, "_FillValue": NO_DATA})
    return WaterMap(classes, found.level, found.reason, flood.band.index, flood.band.kind, **areas)


def _labelled(sources: list[Source], chosen: int | None, key: str) -> list[tuple[str, Source]]:
    """The bands with their labels for messages. The `chosen` position must be among them."""
    if chosen is not None and not (
        isinstance(chosen, (int, np.integer)) and 0 <= chosen < len(sources)
    ):
        text = "{key} is {chosen!r}, but that array has {count} bands, counted from 0."
        raise ParameterError(text, key=parameter(key), chosen=chosen, count=len(sources))
    return [(f"Band {index}", source) for index, source in enumerate(sources)]


def _pixel_sizes(pixel_size: Any, grid: Grid | None) -> PixelSizes | None:
    if pixel_size is None:
        return grid.pixel_sizes() if grid else None
    sides = np.ravel(pixel_size).astype(float)
    if sides.size not in (1, 2) or not (np.isfinite(sides) & (sides > 0)).all():
        raise ParameterError(Message("{PIXEL_SIZE} must be a positive number, or two."))
    size = PixelSize(sides[0], sides[-1], sides[0] * sides[-1])
    return lambda row, column: size
