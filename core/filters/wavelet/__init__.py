"""The rational-dilation wavelet filter."""
