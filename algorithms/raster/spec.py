"""Which raster to read, with what the user set on its layer."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class RasterSpec:
    # Anything GDAL opens.
    source: str
    name: str
    open_options: tuple[str, ...] = ()
    # Set only if the layer's CRS is not the file's.
    crs_wkt: str | None = None
    # By band: ranges of no-data, in values after scale and offset.
    nodata_ranges: dict[int, list[tuple[float, float]]] = field(default_factory=dict)
    # Bands whose declared no-data value the user switched off.
    without_declared_nodata: frozenset[int] = frozenset()
