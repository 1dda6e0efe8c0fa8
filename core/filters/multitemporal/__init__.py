"""The filter for a time series."""
