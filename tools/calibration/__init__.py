"""Scores the noise estimator and the detection of scale: tools/calibrate."""
