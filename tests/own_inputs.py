"""Small inputs that every algorithm can run on."""

import numpy as np
from matrix_support import PLACES, irregular_fields, observed, to_elements
from scipy import ndimage
from sentinel1_products import SimulatedProduct
from support import fields, speckle, write

# Calibrated backscatter of fields, with a lake at -27 dB over the first third.
GROUND = np.where(np.arange(144) < 48, 0.002, fields((96, 144)))


def date(seed):
    return (GROUND * speckle(GROUND.shape, seed=seed)).astype(np.float32)


def own_input(key, name, folder):
    """A value for an input that must be set. A new algorithm may need another kind added."""
    path = folder / f"{name}.tif"
    if key == "polarimetric":
        elements = to_elements(observed(irregular_fields(GROUND.shape, across=60), 3))
        return write(path, elements, names=[f"C{place}" for place in PLACES[3]])
    if name == "PRODUCT":
        product = SimulatedProduct(shape=GROUND.shape)
        product.counts["VV"] = product.observe(GROUND, speckle(GROUND.shape, 4.4))
        return str(product.write(folder))
    if name == "INPUTS":
        return [write(folder / f"date{n}.tif", date(n)) for n in range(3)]
    if name == "FILTERED":
        return write(path, ndimage.uniform_filter(date(0), 5))
    assert name == "INPUT", f"There is no data for {name} of {key}."
    return write(path, date(0), names=["VV"])
