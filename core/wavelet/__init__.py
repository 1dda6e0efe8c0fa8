"""The parts of the rational-dilation wavelet filter."""
