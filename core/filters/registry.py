"""Every single-image filter. The tests hold all that is listed here to the same rules."""

from __future__ import annotations

from ..engine.kernel import Filter
from .auto.method import Auto
from .boxcar import Boxcar
from .dct import Dct
from .directional import Directional
from .enhanced import EnhancedFrost, EnhancedLee
from .frost import Frost
from .gamma_map import GammaMap
from .idan import Idan
from .kuan import Kuan
from .lee import Lee
from .lee_sigma import LeeSigma
from .median import Median
from .prefilters import ExtremumReduction, RegionGrowing
from .refined_lee import RefinedLee
from .spsr import Spsr
from .srad import Srad
from .three_class import ThreeClass
from .wavelet.method import RationalWaveletFilter

# The comparison's FILTERS parameter stores positions in this list, so only ever append.
_IN_ORDER: list[type[Filter]] = [
    Auto,
    Dct,
    Spsr,
    RationalWaveletFilter,
    Lee,
    RefinedLee,
    LeeSigma,
    EnhancedLee,
    Kuan,
    Frost,
    EnhancedFrost,
    GammaMap,
    Idan,
    Srad,
    ThreeClass,
    Boxcar,
    Median,
    Directional,
    RegionGrowing,
    ExtremumReduction,
]
FILTERS = {each.id: each for each in _IN_ORDER}
