"""From stored values to windows of linear intensity, with NaN for no-data."""
