"""The networks in PyTorch. core/filters/ runs the same layers with numpy."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

from sar_despeckle.core.filters.multitemporal.description import SeriesDescription

# Channels at a half, a quarter and an eighth of the resolution.
WIDTHS = {"large": (32, 64, 96), "small": (16, 48, 64), "series": (24, 48, 80)}
# The convolutions at each of these on the way down, and on the way up. For the same
# multiplications, a deep and narrow network does better than a shallow and wide one.
_DOWN, _UP = (1, 1, 3), (1, 2)
_HIDDEN = 24
_SIDES = [SeriesDescription._fields.index(name) for name in ("log_before", "log_after")]
# Training in bfloat16 is faster where the processor has it, and very slow elsewhere.
_HAS_BFLOAT16 = torch.cpu._is_avx512_bf16_supported()


def local_base(amplitude: Tensor, valid: Tensor) -> Tensor:
    """A smooth log amplitude, from the valid pixels of 4×4 cells."""
    weight = functional.avg_pool2d(valid, 4)
    level = torch.log(functional.avg_pool2d(amplitude * valid, 4) / (weight + 1e-9) + 1e-6)
    taps = torch.tensor([1.0, 2, 2, 2, 1])
    total, count = (
        functional.conv2d(each, torch.outer(taps, taps)[None, None], padding=2)
        for each in (level * weight, weight)
    )
    return functional.interpolate(total / (count + 1e-9), scale_factor=4, mode="bilinear")


class Layer(nn.Module):
    """A convolution whose channels' gains and biases follow the noise."""

    def __init__(self, inputs: int, outputs: int, start: float) -> None:
        super().__init__()
        self.kernel = nn.Parameter(torch.randn(outputs, inputs, 3, 3) * start / (9 * inputs) ** 0.5)
        self.tuning = nn.Linear(_HIDDEN, 2 * outputs)
        nn.init.zeros_(self.tuning.weight)
        nn.init.zeros_(self.tuning.bias)

    def forward(self, features: Tensor, noise: Tensor) -> Tensor:
        gain, bias = self.tuning(noise)[:, :, None, None].chunk(2, 1)
        result = functional.conv2d(features, self.kernel, padding=1)
        return result * (1 + gain).to(result.dtype) + bias.to(result.dtype)


class Network(nn.Module):
    """A U-Net on 2×2 pixels folded into channels."""

    # The numbers that describe the noise, and the channels that go in and come out.
    numbers, inputs, outputs = 4, 8, 8

    def __init__(self, size: str) -> None:
        super().__init__()
        widths = WIDTHS[size]
        self.noise = nn.Linear(self.numbers, _HIDDEN)
        self.head = Layer(self.inputs, widths[0], 2.0)
        self.down, self.up = (
            nn.ModuleList(
                nn.ModuleList(Layer(width, width, 0.5) for _ in range(count))
                for width, count in zip(widths, counts)
            )
            for counts in (_DOWN, _UP)
        )
        steps = list(zip(widths, widths[1:]))
        self.shrink = nn.ModuleList(nn.Conv2d(a, b, 2, 2, bias=False) for a, b in steps)
        self.grow = nn.ModuleList(nn.ConvTranspose2d(b, a, 2, 2, bias=False) for a, b in steps)
        self.tail = Layer(widths[0], self.outputs, 0.02)

    def answers(self, folded: Tensor, description: Tensor) -> tuple[Tensor, ...]:
        """The layers' result, as planes of the full resolution."""
        noise = torch.tanh(self.noise(description))
        with torch.autocast("cpu", enabled=self.training and _HAS_BFLOAT16):
            features = folded.contiguous(memory_format=torch.channels_last)
            features, skipped = torch.relu(self.head(features, noise)), []
            for level, layers in enumerate(self.down):
                if level:
                    skipped.append(features)
                    features = self.shrink[level - 1](features)
                for layer in layers:
                    features = features + torch.relu(layer(features, noise))
            for level in (1, 0):
                features = skipped[level] + self.grow[level](features)
                for layer in self.up[level]:
                    features = features + torch.relu(layer(features, noise))
            result = self.tail(features, noise)
        return functional.pixel_shuffle(result.float(), 2).split(1, 1)

    def forward(self, amplitude: Tensor, valid: Tensor, description: Tensor) -> Tensor:
        """The estimate of the amplitude."""
        base = torch.exp(local_base(amplitude, valid))
        planes = torch.cat(_two_planes(amplitude / base), 1) * valid
        change, keep = self.answers(functional.pixel_unshuffle(planes, 2), description)
        return _estimate(base, amplitude, change, keep)


class SeriesNetwork(Network):
    """The same layers, which see a date beside the dates before it and those after it."""

    numbers, inputs, outputs = 8, 26, 16

    def forward(  # type: ignore[override]
        self,
        amplitude: Tensor,
        valid: Tensor,
        description: Tensor,
        sums: Tensor,
        counts: Tensor,
        correlation: Tensor,
        variation_and_trend: Tensor,
    ) -> Tensor:
        """`correlation` is that of the speckle between dates. The other planes are those of the
        plugin's `Neighbourhood`."""
        base = torch.exp(local_base(amplitude, valid))
        ratio = amplitude / base
        mean = (ratio**2 + sums.sum(1, keepdim=True)) / (1 + counts.sum(1, keepdim=True))
        # A side with no dates takes the mean.
        missing = (1 - counts).clamp(min=0)
        before, after = ((sums + missing * mean) / (counts + missing)).sqrt().split(1, 1)
        of_mean, of_date = _two_planes(mean.sqrt()), _two_planes(ratio)
        planes = [*of_mean, of_date[0] - of_mean[0], of_date[1] - of_mean[1]]
        planes.append(torch.log((before + 0.02) / (after + 0.02)))
        # Where footprints differ, a pixel has fewer dates than the description says.
        lacking = description[:, _SIDES, None, None] - torch.log1p(counts)
        maps = [lacking * valid, correlation * valid, 1 - valid, variation_and_trend * valid]
        maps = torch.cat(maps, 1)[..., ::2, ::2]
        folded = torch.cat([functional.pixel_unshuffle(torch.cat(planes, 1) * valid, 2), maps], 1)
        change, keep, *logits = self.answers(folded, description)
        # Mixing the sides in lets stable texture pass straight through.
        shares = [torch.exp((2 * each - 2).clamp(-12, 12)) for each in logits]
        mix = (1 + shares[0] * before + shares[1] * after) / (1 + shares[0] + shares[1])
        return _estimate(base * mix, amplitude, change, keep)


def _two_planes(ratio: Tensor) -> list[Tensor]:
    return [torch.log(ratio + 0.02), ratio.clamp(max=4)]


def _estimate(start: Tensor, amplitude: Tensor, change: Tensor, keep: Tensor) -> Tensor:
    smooth = start * torch.exp(change.clamp(-12, 12))
    return smooth + torch.sigmoid(4 * keep - 4) * (amplitude - smooth)
