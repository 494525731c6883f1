"""The training loop. A step depends only on the seed and its number, so a run can be resumed."""

import copy
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.data import DataLoader, Dataset

from training.learnt.examples import make_batch
from training.learnt.gallery import Gallery
from training.learnt.network import Batch, Network, shown

_WARM_UP, _HELD = 60, 0.05
"""The learning rate rises for these steps, holds until this share of the run, and falls to 0."""
_DECAY = 0.33
"""With much less the weights grow by chance, and the coarser levels fall silent to hide that."""
_SAVE_EVERY, _MEMORY = 250, 0.997
_FLOOR = (2.2 / 255) ** 2
"""Errors far below this are invisible, and must not rule the logarithm."""


def errors(result: Tensor, batch: Batch) -> Tensor:
    """Each case's mean square. Light beyond white is clipped in the end, and counts little."""

    def capped(image: Tensor) -> Tensor:
        return image - 0.97 * (image - 1).relu() if batch.linear else image

    squares = (capped(result) - capped(shown(batch.truth, batch.linear))) ** 2 * batch.frame
    return squares.mean((1, 2, 3)) / batch.frame.mean((1, 2, 3))


class Descent:
    """Muon for the inner convolutions, and Adam for the rest."""

    def __init__(self, network: Network) -> None:
        named = dict(network.named_parameters())
        self.inner = [p for name, p in named.items() if p.ndim == 4 and "exit" not in name]
        self.matrices = [nn.Parameter(_matrix(p.data)) for p in self.inner]
        exits = [p for name, p in named.items() if "exit" in name]
        self.rates = (1.1e-3, 3e-4, 2e-3)
        self.optimisers = (
            torch.optim.Muon(self.matrices, weight_decay=_DECAY, adjust_lr_fn="match_rms_adamw"),
            torch.optim.Adam(exits, betas=(0.9, 0.99)),
            torch.optim.Adam(network.planner.parameters(), betas=(0.9, 0.99)),
        )

    def step(self, share: float) -> None:
        for matrix, weight in zip(self.matrices, self.inner, strict=True):
            assert weight.grad is not None
            matrix.grad = _matrix(weight.grad)
        for optimiser, rate in zip(self.optimisers, self.rates, strict=True):
            optimiser.param_groups[0]["lr"] = share * rate
            optimiser.step()


def _matrix(weight: Tensor) -> Tensor:
    return weight.permute(0, 2, 3, 1).view(len(weight), -1)


@dataclass
class _Course(Dataset):
    """The batch of each step. Small crops are cheap; later, large ones teach what lies further."""

    gallery: Gallery
    seed: int
    steps: int

    def __getitem__(self, step: int) -> Batch:
        rng, late = np.random.default_rng([self.seed, step]), step / self.steps
        side, count = (64, 6) if late < 0.3 else (80, 6)
        if rng.random() < 0.08 + 0.5 * late**4:
            side, count = 128, 3
        return make_batch(self.gallery, rng, side, count)


def train(pictures: list[Path], checkpoint: Path, steps: int, seed: int) -> Network:
    """The running mean of the network's weights over its last few hundred steps."""
    torch.manual_seed(seed)
    network = Network()
    for weight in network.rounds.parameters():
        weight.data = weight.data.contiguous(memory_format=torch.channels_last)
    mean, descent, done, seconds = copy.deepcopy(network), Descent(network), 0, 0.0
    parts: tuple[nn.Module | torch.optim.Optimizer, ...] = (network, mean, *descent.optimisers)
    if checkpoint.exists():
        done, seconds, *states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    if done >= steps:
        return mean
    gallery = Gallery(pictures, np.random.default_rng(seed))
    began, losses = time.process_time() - seconds, []
    numbers = range(done + 1, steps + 1)
    batches = DataLoader(
        _Course(gallery, seed, steps), None, sampler=numbers, num_workers=1, prefetch_factor=16
    )
    for step, batch in zip(numbers, batches, strict=True):
        late = step / steps
        losses.append(_backpropagate(network, batch, late))
        if torch.isfinite(nn.utils.clip_grad_norm_(network.parameters(), 1.0)):
            descent.step(min(step / _WARM_UP, 1, (1 - late) / (1 - _HELD)))
        for old, new in zip(mean.parameters(), network.parameters(), strict=True):
            old.data.lerp_(new.data, max(1 - _MEMORY, 10 / (step + 10) ** 1.5))
        if step % _SAVE_EVERY == 0 or step == steps:
            seconds, fresh = time.process_time() - began, checkpoint.with_suffix(".new")
            torch.save([step, seconds, *(part.state_dict() for part in parts)], fresh)
            fresh.replace(checkpoint)
            print(f"step {step}, {seconds / 60:.0f} min: {np.mean(losses):+.3f} dB", flush=True)
            losses.clear()
    return mean


def _backpropagate(network: Network, batch: Batch, late: float) -> float:
    """Returns the gain over the pilot. Early in training, the earlier rounds are scored too."""
    network.zero_grad()
    *early, last = ((errors(z, batch) + _FLOOR).log().mean() for z in network(batch, half=True))
    (last + 0.1 * max(1 - 4 * late, 0) * sum(early)).backward()
    before = (errors(shown(batch.pilot, batch.linear), batch) + _FLOOR).log().mean()
    return float(10 / np.log(10) * (before - last.detach()))
