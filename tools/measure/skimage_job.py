"""Run scikit-image's non-local means from file to file: skimage_job.py INPUT OUTPUT."""

from __future__ import annotations

import sys

import numpy as np
from osgeo import gdal
from skimage.restoration import denoise_nl_means

# Of the logarithm of speckle with 4.4 looks.
_DEVIATION = 0.505


def main(source: str, destination: str) -> None:
    dataset = gdal.Open(source)
    logs = np.log(dataset.ReadAsArray())
    filtered = denoise_nl_means(logs, 7, 10, h=0.7 * _DEVIATION, fast_mode=True)
    height, width = logs.shape
    output = gdal.GetDriverByName("GTiff").Create(destination, width, height, 1, gdal.GDT_Float32)
    output.GetRasterBand(1).WriteArray(np.exp(filtered))
    output.FlushCache()


if __name__ == "__main__":
    main(*sys.argv[1:])
