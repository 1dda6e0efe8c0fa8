"""Reading and writing rasters with GDAL. Nothing here imports QGIS."""
