"""Every single-image filter. The tests hold all that is listed here to the same rules."""

from ..engine.kernel import Filter
from .auto.method import Auto
from .boxcar import Boxcar
from .dct import Dct
from .directional import Directional
from .enhanced import EnhancedFrost, EnhancedLee
from .frost import Frost
from .gamma_map import GammaMap
from .idan import Idan
from .lee import Kuan, Lee
from .lee_sigma import LeeSigma
from .median import Median
from .prefilters import ExtremumReduction, RegionGrowing
from .refined_lee import RefinedLee
from .spsr import Spsr
from .srad import Srad
from .three_class import ThreeClass
from .wavelet.method import RationalWaveletFilter

# The parameters FILTER and FILTERS store positions in this table, so only ever append.
TITLES: dict[type[Filter], str] = {
    Auto: "Despeckle (automatic)",
    Dct: "Frequency filter (adaptive DCT)",
    Spsr: "Non-local means (SPSR)",
    RationalWaveletFilter: "Wavelet filter (rational dilation)",
    Lee: "Lee",
    RefinedLee: "Refined Lee",
    LeeSigma: "Lee Sigma",
    EnhancedLee: "Enhanced Lee",
    Kuan: "Kuan",
    Frost: "Frost",
    EnhancedFrost: "Enhanced Frost",
    GammaMap: "Gamma MAP",
    Idan: "Adaptive neighbourhood (IDAN)",
    Srad: "Anisotropic diffusion (SRAD)",
    ThreeClass: "Three-class filter",
    Boxcar: "Boxcar (mean)",
    Median: "Median",
    Directional: "Directional smoothing",
    RegionGrowing: "Pre-filter: region growing",
    ExtremumReduction: "Pre-filter: extremum reduction",
}
FILTERS = {each.id: each for each in TITLES}
