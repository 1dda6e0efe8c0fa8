"""Write the plugin's 1° table of the EGM96 geoid from PROJ's 15′ grid, and print its error.

Usage: tools/python -m geoid_table [egm96_15.gtx or us_nga_egm96_15.tif]
"""

from __future__ import annotations

import sys

import numpy as np
from osgeo import gdal

from sar_despeckle.core.sentinel1.dem import TABLE, geoid_heights


def main(path: str = "/usr/share/proj/egm96_15.gtx") -> None:
    dataset = gdal.Open(path)
    if dataset is None or (dataset.RasterYSize, dataset.RasterXSize) != (721, 1440):
        sys.exit(f"{path} is not PROJ's 15′ grid of EGM96.")
    west, step = dataset.GetGeoTransform()[:2]
    fine = np.roll(dataset.ReadAsArray(), round((west + step / 2 + 180) / step), axis=1)
    coarse = np.column_stack([fine[::4, ::4], fine[::4, 0]])
    np.savez_compressed(TABLE, centimetres=np.round(100 * coarse).astype(np.int16))
    rows, columns = np.indices(fine.shape) / 4
    error = np.abs(geoid_heights(columns - 180, 90 - rows) - fine)
    print(
        f"{TABLE.stat().st_size / 1000:.0f} kB. Error: {np.sqrt(np.mean(error**2)):.2f} m RMS, "
        f"{np.percentile(error, 99):.1f} m at the 99th percentile, {error.max():.1f} m at most."
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
