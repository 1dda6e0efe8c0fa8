"""The quality of a result, and the comparison of filters."""
