"""Sentinel-1 GRD products: read the annotation, calibrate, despeckle and geocode."""
