"""Speckle filters on arrays, with numpy and scipy alone.

A filter takes a numpy array, a Dask array or an xarray DataArray whose last two axes are rows
and columns, and returns the same kind, as float32 with NaN for no-data. Beside its own
arguments, each takes `scale`, `zeros`, `nodata`, `output_scale`, `threads`, `noise_floor` and
`noise_model`. `help` on any function describes them.

Start with `despeckle`. `estimate_noise` and `assess` measure, and `map_water` maps floods.
"""

from .api import assess, estimate_noise, estimate_thresholds, multilook, simulate
from .errors import (
    DespeckleError,
    DespeckleWarning,
    EstimationError,
    GeometryWarning,
    InputError,
    InputWarning,
    NoiseWarning,
    OutOfMemoryError,
    ParameterError,
    ScaleWarning,
    SystemWarning,
)
from .filters.auto.method import auto
from .filters.boxcar import boxcar
from .filters.dct import dct
from .filters.directional import directional
from .filters.enhanced import enhancedfrost, enhancedlee
from .filters.frost import frost
from .filters.gamma_map import gammamap
from .filters.idan import idan
from .filters.lee import kuan, lee
from .filters.lee_sigma import leesigma
from .filters.median import median
from .filters.multitemporal.function import multitemporal
from .filters.prefilters import extremumreduction, regiongrowing
from .filters.refined_lee import refinedlee
from .filters.spsr import spsr
from .filters.srad import srad
from .filters.three_class import threeclass
from .filters.wavelet.method import rationalwavelet
from .noise.model import NoiseModel
from .noise.storage import load_noise_model, save_noise_model
from .polarimetry.arrays import polarimetric
from .simulation.landscape import builtin_scene
from .water.arrays import WaterMap, map_water

__version__ = "2.3.0"

despeckle = auto

__all__ = [
    "DespeckleError",
    "DespeckleWarning",
    "EstimationError",
    "GeometryWarning",
    "InputError",
    "InputWarning",
    "NoiseModel",
    "NoiseWarning",
    "OutOfMemoryError",
    "ParameterError",
    "ScaleWarning",
    "SystemWarning",
    "WaterMap",
    "assess",
    "auto",
    "boxcar",
    "builtin_scene",
    "dct",
    "despeckle",
    "directional",
    "enhancedfrost",
    "enhancedlee",
    "estimate_noise",
    "estimate_thresholds",
    "extremumreduction",
    "frost",
    "gammamap",
    "idan",
    "kuan",
    "lee",
    "leesigma",
    "load_noise_model",
    "map_water",
    "median",
    "multilook",
    "multitemporal",
    "polarimetric",
    "rationalwavelet",
    "refinedlee",
    "regiongrowing",
    "save_noise_model",
    "simulate",
    "spsr",
    "srad",
    "threeclass",
]
