"""A quick stand-in for the pipeline's TV result, from which the network starts.

Its weight and its number of steps vary widely, so that the network relies on neither.
"""

import torch
from torch import Tensor

from training.chance import Rng
from training.learnt.network import Batch, roughness


def total_variation(batch: Batch, level: Tensor, rng: Rng) -> Tensor:
    """By ADMM, with the gaps filled from the estimate at every step."""
    data, seen, spectrum, size = batch.data, batch.seen, batch.spectrum, batch.data.shape[2:]
    count, channels = data.shape[:2]
    chance = torch.from_numpy(rng.normal(0, 0.5, (count, 1, 1, 1))).float().exp()
    ratio, _, error = batch.features.T[:3, :, None, None, None]
    weight = 0.3 * level * (0.4 * ratio).exp() * (1 + 1.5 * error) * chance * channels**0.5
    knee = 0.2 * level * (-0.8 * ratio).exp() * channels**0.5
    rho, rough = weight / knee, roughness(*size)
    inverse = 1 / (spectrum.abs() ** 2 + rho * rough + 1e-7)
    from_data, from_prior = spectrum.conj() * inverse, rho * inverse
    whole = bool((seen == 1).all() and not batch.clipped.any())
    x = blurred = data if whole else _filled(data, seen, rough)
    back = torch.fft.rfft2(blurred) * from_data
    down, across = torch.zeros_like(x), torch.zeros_like(x)
    for step in range(rng.integers(7, 13) * (2 if batch.linear else 1)):
        down, across = down + x.roll(-1, 2) - x, across + x.roll(-1, 3) - x
        length = (down * down + across * across).sum(1, keepdim=True).sqrt()
        kept = (knee / length).clamp(max=1)
        a, b = down * (1 - 2 * kept), across * (1 - 2 * kept)
        down, across = down * kept, across * kept
        solved = back + from_prior * torch.fft.rfft2(a.roll(1, 2) - a + b.roll(1, 3) - b)
        x = torch.fft.irfft2(solved, size)
        if not whole:
            now = torch.fft.irfft2(solved * spectrum, size)
            ahead, blurred = now + (0.7 if step else 0) * (now - blurred), now
            misfit = (data - ahead) * seen * ~(batch.clipped & (ahead > data))
            back = torch.fft.rfft2(ahead + misfit) * from_data
    return x.relu()


def _filled(data: Tensor, seen: Tensor, rough: Tensor) -> Tensor:
    spread = 1 / (1 + rough) ** 2 + 0.01 / (1 + 30 * rough) ** 2
    there = (seen > 0).float()
    light, share = (torch.fft.irfft2(torch.fft.rfft2(a) * spread) for a in (data * there, there))
    return torch.where(seen > 0, data, light / share.clamp(min=1e-5))
