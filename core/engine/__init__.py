"""Runs a kernel over tiles, on threads, for arrays, files and Dask alike."""
