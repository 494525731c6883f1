"""The unrolled network. deblurcli/priors/learnt/rounds.py runs the same steps without PyTorch.

No convolution has a bias, and the first is blind to the picture's mean. So the result follows any
scale and offset of the intensities, and a tile gives what the whole image would.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from deblurcli.priors.learnt.design import BLACK, FEATURES, PARAMETERS, PLANES, ROUNDS, WIDTHS

LEAK = 0.02
_OPPONENT = torch.tensor([[1, 1, 1], [1.5, 0, -1.5], [0.9, -1.8, 0.9]]) / 3
"""Brightness and two colour differences. Learning is quicker in these than in red, green, blue."""


class Batch(NamedTuple):
    """Periodic problems, all grey or all in colour. Images are (case, channel, row, column)."""

    truth: Tensor
    data: Tensor
    seen: Tensor
    """The weight of each pixel, from 0 to 1."""
    clipped: Tensor
    noise: Tensor
    """The deviation at each pixel, as the network is told it."""
    spectrum: Tensor
    """Of the kernel, as the network is told it."""
    pilot: Tensor
    features: Tensor
    frame: Tensor
    """Where the result counts."""
    linear: bool
    """Whether the data are linear light, which the network sees through a square root."""


def _conv(given: int, made: int, size: int, gain: float, stride: int = 1) -> nn.Conv2d:
    conv = nn.Conv2d(given, made, size, stride, (size - stride) // 2, bias=False)
    nn.init.normal_(conv.weight, std=gain / (given * size * size) ** 0.5)
    return conv


class Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = _conv(width, width, 3, 1.2), _conv(width, width, 3, 0.3)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(functional.leaky_relu(self.first(x), LEAK, inplace=True))


class Round(nn.Module):
    """A U-Net at a half, a quarter and an eighth of the size. It hands its features on."""

    def __init__(self) -> None:
        super().__init__()
        fine, middle, coarse = WIDTHS
        self.entry, self.exit = _conv(PLANES, fine, 4, 1, 2), _conv(fine, 12, 3, 0.02)
        self.down = nn.ModuleList(
            [_conv(fine, middle, 2, 0.7, 2), _conv(middle, coarse, 2, 0.7, 2)]
        )
        self.up = nn.ModuleList([_conv(middle, fine, 1, 0.3), _conv(coarse, middle, 1, 0.3)])
        self.blocks = nn.ModuleList(map(Block, (fine, middle, coarse, middle, fine)))

    def outer_weights(self) -> tuple[Tensor, Tensor]:
        """Of the first and last convolutions, for red, green and blue."""
        weight = self.entry.weight
        colours = torch.einsum("ogcyx,cd->ogdyx", weight[:, :12].unflatten(1, (4, 3)), _OPPONENT)
        picture = colours[:, 0] - colours[:, 0].mean((2, 3), keepdim=True)
        entry = torch.cat([picture, colours[:, 1:].flatten(1, 2), weight[:, 12:]], 1)
        back = torch.einsum("cpiyx,cd->dpiyx", self.exit.weight.unflatten(0, (3, 4)), 3 * _OPPONENT)
        return entry, back.flatten(0, 1)

    def forward(self, planes: Tensor, *state: Tensor) -> tuple[Tensor, ...]:
        """`planes` has a rim of one pixel. Grey ones hold each image once, not three times."""
        entry, back = self.outer_weights()
        if planes.shape[1] < PLANES:
            entry = torch.cat([entry[:, :12].unflatten(1, (4, 3)).sum(2), entry[:, 12:]], 1)
            back = back.unflatten(0, (3, 4)).mean(0)
        levels, x = [], functional.conv2d(planes, entry, stride=2)
        for depth in range(3):
            x = self.down[depth - 1](x) if depth else x
            x = self.blocks[depth](torch.add(x, state[depth], alpha=0.5) if state else x)
            levels.append(x)
        for depth in (1, 0):
            wider = functional.interpolate(self.up[depth](x), scale_factor=2.0)
            x = levels[depth] = self.blocks[4 - depth](levels[depth] + wider)
        return functional.pixel_shuffle(functional.conv2d(x, back, padding=1), 2), *levels


class Planner(nn.Module):
    """From a problem's features to each round's parameters, which design.py names."""

    def __init__(self) -> None:
        super().__init__()
        self.hidden = nn.Sequential(
            nn.Linear(len(FEATURES), 32), nn.SiLU(), nn.Linear(32, 32), nn.SiLU()
        )
        self.last = nn.Linear(32, ROUNDS * len(PARAMETERS))
        nn.init.zeros_(self.last.weight)
        nn.init.zeros_(self.last.bias)

    def forward(self, features: Tensor) -> Tensor:
        ratio = features[:, :1, None]  # The logarithm of noise over contrast.
        usual, power = torch.tensor(list(PARAMETERS.values())).T
        logs = self.last(self.hidden((features + CENTRE) * SPREAD)).unflatten(1, (ROUNDS, -1))
        return usual * torch.exp(logs + power * ratio)


CENTRE = torch.tensor([3.0, 3.0, 0, 0, 0])
SPREAD = torch.tensor([0.7, 0.7, 2, 1, 1])


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.planner, self.rounds = Planner(), nn.ModuleList(Round() for _ in range(ROUNDS))

    def forward(self, batch: Batch, half: bool = False) -> list[Tensor]:
        """Each round's result, as `shown`. `half` computes the convolutions in bfloat16."""
        spectrum, size = batch.spectrum, batch.data.shape[2:]
        power, rough = spectrum.abs() ** 2, roughness(*size)
        z, results = shown(batch.pilot, batch.linear), []
        mean, state = z.mean((2, 3), keepdim=True), list[Tensor]()
        for net, parameters in zip(
            self.rounds, self.planner(batch.features).unbind(1), strict=True
        ):
            parameter = dict(zip(PARAMETERS, parameters.T[..., None, None, None], strict=True))
            x = z * z.abs() - BLACK if batch.linear else z
            misfit = batch.data - torch.fft.irfft2(torch.fft.rfft2(x) * spectrum, size)
            binding = batch.seen * ~(batch.clipped & (misfit < 0))
            misfit = misfit * binding
            back = torch.fft.rfft2(misfit) * spectrum.conj()
            calm, bold = (
                torch.fft.irfft2(back * (1 / (power + parameter[a] + parameter[b] * rough)), size)
                for a, b in (("calm", "calm_slope"), ("bold", "bold_slope"))
            )
            noise = batch.noise
            if batch.linear:
                base = z.clamp(min=BLACK**0.5)
                calm, bold = (s / (base + ((x + s).relu() + BLACK).sqrt()) for s in (calm, bold))
                slope = 0.5 * (batch.data.relu() + BLACK).rsqrt()
                misfit, noise = misfit * slope, noise * slope.mean(1, keepdim=True)
            images = [
                0.5 * (z - mean),
                calm * parameter["calm_gain"],
                bold * parameter["bold_gain"],
            ]
            images += [misfit * parameter["misfit_gain"]]
            images += [noise * parameter["gap_gain"] * (1 - binding.mean(1, keepdim=True))]
            images += [
                noise * parameter[name] for name in ("first_hint", "second_hint", "third_hint")
            ]
            planes = functional.pad(torch.cat(images, 1), (1, 1, 1, 1), "replicate")
            kind = torch.bfloat16 if half else torch.float32
            with torch.autocast("cpu", torch.bfloat16, half):
                change, *state = net(planes.to(kind, memory_format=torch.channels_last), *state)
            z = z + parameter["step"] * calm + change.float().contiguous()
            results.append(z)
        return results


def shown(light: Tensor, linear: bool) -> Tensor:
    return (light.relu() + BLACK).sqrt() if linear else light


def roughness(height: int, width: int) -> Tensor:
    """The spectrum of minus the Laplacian."""
    down, across = torch.fft.fftfreq(height)[:, None], torch.fft.rfftfreq(width)
    return 4 * (torch.sin(torch.pi * down) ** 2 + torch.sin(torch.pi * across) ** 2)
