"""The survey of an image of matrices: its level, its principal channels and its noise."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError, InputWarning
from ..feedback import Feedback
from ..noise.model import NoiseModel
from ..reading import scales
from ..reading.band import Band, Encoding
from ..reading.geometry import Window
from ..reading.nodata import find_fill_values
from ..reading.sample import Sample, draw_sample
from ..survey.band_survey import Survey, typical_level
from ..survey.roughness import measure_texture
from ..survey.scene_noise import LOOKS_ONLY, GivenNoise
from . import matrices
from .reader import MatrixReader

# Enough to fix the mean matrix to about 1/√100000 = 0.3%.
_MOST_PIXELS = 100_000
# An empty channel, such as a missing cross-polarisation, is amplified by at most 30 dB. Real
# cross-polar channels are stronger than that share of the span.
_WEAKEST_CHANNEL = 1e-3
# This share of the channels' mean power (-25 dB) is added to every projection, so that an empty
# channel's rounding errors are not taken for signal. More would hide contrast in dark channels.
_LOADING = 0.003
# Limits on negative eigenvalues, each as (share of the span, share of the pixels). They are
# judgements. The first is far beyond rounding, and earns a warning. The second is beyond what noise
# removal or resampling does, and means elements in dB or out of order.
_WARN_AT, _REFUSE_AT = (1e-3, 0.01), (0.1, 0.3)


@dataclass
class MatrixSurvey:
    reader: MatrixReader
    # Windows of elements times the reader's gain, with NaN for no-data.
    sample: Sample
    feedback: Feedback
    given_looks: float | None = None
    given_model: NoiseModel | None = None

    @cached_property
    def pixels(self) -> np.ndarray:
        """Elements of some of the sample's pixels that have any power, on the last axis."""
        step = (sum(window.size for window in self.sample) // _MOST_PIXELS) | 1
        parts = [part.reshape(len(part), -1)[:, ::step] for part in self.sample.values()]
        pixels = np.concatenate(parts, axis=1).astype(float)
        return np.asarray(pixels[:, np.abs(matrices.span(pixels)) > 0])

    @cached_property
    def principal_vectors(self) -> np.ndarray:
        """A row for each uncorrelated channel, the strongest first, scaled to equal power.

        They are eigenvectors of the scene's mean matrix, so they follow any change of basis, and
        whatever is computed from them is the same for C3 and T3.
        """
        power = matrices.span(self.pixels)
        if not (power > 0).any():
            return np.eye(matrices.size_of(self.pixels))
        # Each matrix is divided by its span, or a few bright targets would dominate the mean.
        shapes = self.pixels[:, power > 0] / power[power > 0]
        values, vectors = np.linalg.eigh(matrices.unpack(shapes.mean(axis=1)))
        rows = (vectors / np.sqrt(np.maximum(values, _WEAKEST_CHANNEL))).conj().T[::-1]
        # An eigenvector's phase is arbitrary, and would differ between bases. It is fixed by each
        # channel's correlation with the strongest, weighted by the strongest's power.
        whitened = matrices.combine(matrices.congruence(rows), shapes)
        moment = matrices.unpack((whitened * whitened[0]).mean(axis=1))[0]
        return np.asarray(rows * np.exp(1j * np.angle(moment))[:, None])

    def projections(self, mixtures: np.ndarray) -> np.ndarray:
        """The weights that give the intensity of each row's mixture of the principal channels."""
        mean = matrices.projections(self.principal_vectors).mean(axis=0)
        return np.asarray(matrices.projections(mixtures @ self.principal_vectors) + _LOADING * mean)

    @property
    def channels(self) -> np.ndarray:
        """The weights that give the intensity of each principal channel."""
        return self.projections(np.eye(len(self.principal_vectors)))

    @cached_property
    def strongest(self) -> Survey:
        """The survey of the strongest channel. All channels have its looks and correlation."""
        weights = self.channels[:1]
        sample = {
            window: matrices.combine(weights, part)[0] for window, part in self.sample.items()
        }
        band = Band(self.reader.power(weights[0]), Encoding(scales.INTENSITY, "data"))
        speckled = measure_texture(list(sample.values())).speckled
        # The matrix filters do not model a noise floor.
        given = GivenNoise(self.given_looks, self.given_model, floor=0)
        return Survey(band, sample, self.feedback, speckled, given)

    @property
    def looks(self) -> float:
        return self.strongest.noise(LOOKS_ONLY).looks


def survey_matrices(
    reader: MatrixReader,
    feedback: Feedback,
    looks: float | None = None,
    model: NoiseModel | None = None,
) -> MatrixSurvey:
    """Sample the scene, settle its no-data and gain, and check that it holds matrices."""
    if reader.sources[0].meta.was_despeckled:
        feedback.warn(
            InputWarning, "This matrix was already despeckled. Pick the original instead."
        )
    whole = Window.whole(reader.shape)
    first = draw_sample(reader.sources[0], whole, feedback)
    fills, fills_seen = find_fill_values(list(first.values()))
    for fill in fills_seen:
        feedback.info(f"{fill:g} is taken as no-data: it lies far outside the other values.")
    reader = reader.with_encoding(fills=tuple(fills))
    windows = list(first) or [Window(0, 0, 1, 1)]
    parts = reader.read_many(windows)
    level = typical_level(np.concatenate([matrices.span(part).ravel() for part in parts]))
    gain = scales.gain_for(level)
    for part in parts:
        part *= np.float32(gain)
    if looks is None and model is None and reader.encoding.is_channels:
        feedback.info(
            "A matrix formed from complex channels has one look.", "set {LOOKS} to overrule this"
        )
        looks = 1.0
    sample = dict(zip(windows, parts))
    survey = MatrixSurvey(reader.with_encoding(gain=gain), sample, feedback, looks, model)
    if survey.pixels.size:
        _check_definite(survey.pixels, feedback)
    return survey


def _check_definite(pixels: np.ndarray, feedback: Feedback) -> None:
    impossible = matrices.is_indefinite(pixels, _REFUSE_AT[0]).mean()
    if impossible > _REFUSE_AT[1]:
        raise InputError(
            f"These are not covariance or coherency matrices: {impossible:.0%} of them give some "
            "polarisation a negative power. The elements must be linear (not dB or amplitude), "
            "of one scene and in PolSARpro's order."
        )
    faulty = matrices.is_indefinite(pixels, _WARN_AT[0]).mean()
    if faulty > _WARN_AT[1]:
        feedback.warn(
            InputWarning,
            f"{faulty:.0%} of the input's matrices give some polarisation a negative power, as "
            "after noise removal or cubic resampling. Any that remains after filtering is "
            "set to zero.",
        )
