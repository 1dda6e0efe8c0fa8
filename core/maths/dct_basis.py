"""The basis of the discrete cosine transform."""

import numpy as np


def dct_matrix(size: int) -> np.ndarray:
    """The matrix of the orthonormal DCT-II. Each row is a basis vector."""
    index = np.arange(size)
    basis = np.cos(np.pi * np.outer(index, index + 0.5) / size) * np.sqrt(2 / size)
    basis[0] /= np.sqrt(2)
    return basis
