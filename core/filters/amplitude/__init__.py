"""The frame that the transform filters share: no-data, strong targets and radiometry."""
