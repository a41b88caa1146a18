"""The fit of one network: seeded step by step, so that a resumed fit ends as a whole one does."""

import json
import multiprocessing
import os
import subprocess
import time
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy import fft
from torch import Tensor, nn

from pylops_dadcf._networks import weights
from pylops_dadcf._networks.architecture import DESIGNS
from pylops_dadcf._version import __version__
from pylops_dadcf.torch.gain_model import GainModel, tensor
from pylops_dadcf.training import noise_model
from pylops_dadcf.training.fields import Rng, log_uniform
from pylops_dadcf.training.known_noise import add_noise, draw_sigma
from pylops_dadcf.training.scenes import draw_scene
from pylops_dadcf.training.soap import Soap


class Plan(NamedTuple):
    """How long a network is fitted, and on what batches."""

    steps: int
    batch: int
    #: The shape of a crop. The noise network draws its own.
    shape: tuple[int, ...] = ()
    rate: float = 3e-3
    #: A cheaper fit, whose weights this one starts from.
    draft: "Plan | None" = None
    #: Whether the fit is long enough to repay the minutes that compiling takes.
    compiles: bool = False

    def lasting(self, steps: int) -> "Plan":
        """Return the plan with another number of steps."""
        return self._replace(steps=steps, draft=self.draft and self.draft.lasting(steps))


#: The longest come first, so that the processes end together. The guide of "image_guided" is
#: a result of "image_quick".
PLANS = {
    "image": Plan(15000, 4, (80, 80), compiles=True),
    # In a small crop nearly every large block holds a mirrored border, but large crops are slow.
    "volume": Plan(700, 1, (40, 40, 40), 4e-3, draft=Plan(1500, 1, (24, 24, 24), 6e-3)),
    "noise": Plan(22000, 12, rate=2e-3),
    "image_quick": Plan(4000, 4, (72, 72), 5e-3),
    "image_tapered": Plan(700, 4, (72, 72), 1e-2),
    "volume_quick": Plan(1500, 1, (24, 24, 24), 6e-3),
    "volume_tapered": Plan(400, 1, (24, 24, 24), 1e-2),
    "image_guided": Plan(7000, 4, (72, 72), 5e-3),
    "image_dct": Plan(4000, 4, (72, 72), 5e-3),
    "image_dct_tapered": Plan(700, 4, (72, 72), 1e-2),
    "volume_dct": Plan(800, 1, (24, 24, 24), 6e-3),
    "volume_dct_tapered": Plan(400, 1, (24, 24, 24), 1e-2),
}
#: Errors count as at least this share of the noise, or the plainest scenes would rule the fit.
_LEAST_ERROR = 0.015
#: The steps over which the learning rate rises.
_WARM_UP = 60
#: The time between checkpoints.
_SAVE_SECONDS = 60


def _gain_loss(model: GainModel, run: Any, guide: Any, plan: Plan, rng: Rng) -> Tensor:
    """Return the mean of each crop's log error."""
    examples, luminances = [], []
    for _ in range(plan.batch):
        sigma, scene = draw_sigma(rng), draw_scene(rng, plan.shape, colour=guide is not None)
        if guide is not None:
            scene = fft.dct(scene, axis=0, norm="ortho")
            luminances.append(add_noise(rng, scene[0], sigma * log_uniform(rng, 0.7, 1.5), 1))
            scene = scene[rng.integers(1, 3) :]
        examples.append(add_noise(rng, scene[0], sigma))

    def inputs(model: GainModel, examples: list[Any]) -> tuple[Any, ...]:
        _, noisy, variance, powers = zip(*examples, strict=True)
        return tensor(noisy), tensor(variance), model.whitening(powers)

    noisy, variance, whitening = inputs(model, examples)
    with torch.no_grad():
        luminance = None if guide is None else guide(*inputs(guide, luminances))
    error = run(noisy, variance, whitening, luminance) - tensor([each.clean for each in examples])
    share = error.square().flatten(1).mean(1) / variance.flatten(1).mean(1)
    return torch.log(share + _LEAST_ERROR).mean()


def build(name: str, fitted: Path | None = None) -> Any:
    """Return a network: as the fit starts, or with the weights in the folder `fitted`."""
    model = noise_model.NoiseNetwork() if name == "noise" else GainModel(DESIGNS[name])
    if fitted is not None:
        arrays = weights.read(fitted / f"{name}.npz")
        model.load_state_dict({key: tensor(value) for key, value in arrays.items()})
    return model


def _replace(path: Path, write: Callable[[Any], object]) -> None:
    draft = path.with_name(f"{path.name}.part")
    with draft.open("wb") as file:
        write(file)
    os.replace(draft, path)


def _origin(seed: int, compiled: bool, plan: Plan, name: str) -> str:
    """Return how a fit can be repeated. A commit ends in "-dirty" if the code differs from it."""
    command = f"python -m pylops_dadcf.training FOLDER --seed {seed}" + " --compile" * compiled
    command += f" --steps {plan.steps}" * (plan != PLANS[name])
    describe = "git", "describe", "--always", "--dirty", "--abbrev=12", "--exclude=*"
    try:
        commit = subprocess.check_output(
            describe, cwd=Path(__file__).parent, text=True, stderr=subprocess.DEVNULL
        ).strip()
    except (OSError, subprocess.CalledProcessError):
        commit = f"none; version {__version__}"
    return json.dumps({"command": command, "seed": seed, "commit": commit})


def export(model: nn.Module, path: Path, origin: str) -> None:
    """Write a network's weights as the package reads them."""
    arrays: Any = {key: value.numpy().astype("f2") for key, value in model.state_dict().items()}
    arrays[weights.ORIGIN] = origin
    _replace(path, lambda file: np.savez_compressed(file, **arrays))


def fit(name: str, plan: Plan, folder: Path, seed: int = 0, compiled: bool = False) -> None:
    """Fit a network, from its checkpoint in `folder` if there is one, and write its weights."""
    start = None
    if plan.draft is not None:
        (start := folder / "draft").mkdir(exist_ok=True)
        fit(name, plan.draft, start, seed, compiled)
    torch.manual_seed(seed)
    model, checkpoint, done = build(name, start), folder / f"{name}.checkpoint", 0
    optimiser, origin = Soap(model.parameters()), _origin(seed, compiled, plan, name)
    if checkpoint.exists():
        done, state, optimiser.states, begun = torch.load(checkpoint, weights_only=True)
        if (command := json.loads(begun)["command"]) != json.loads(origin)["command"]:
            raise ValueError(f"{checkpoint} is of `{command}`: run that, or take another folder")
        origin = begun
        model.load_state_dict(state)
    if name == "noise":

        def loss(rng: Rng) -> Tensor:
            return noise_model.loss(model, noise_model.draw_batch(rng, plan.batch))
    else:
        guide = build("image_quick", folder) if model.design.guided else None
        run = torch.compile(model) if compiled and plan.compiles else model
        loss = partial(_gain_loss, model, run, guide, plan)

    saved, losses = time.monotonic(), []
    for step in range(done + 1, plan.steps + 1):
        value = loss(np.random.default_rng([seed, step]))
        value.backward()
        if not torch.isfinite(nn.utils.clip_grad_norm_(model.parameters(), 1.0)):
            model.zero_grad()
        # The rate rises, holds, and falls to nothing over the last two thirds.
        share = min(step / _WARM_UP, 1, 1.5 * (1 - (step - 1) / plan.steps))
        optimiser.step(step, plan.rate * share)
        losses.append(value.item())
        if time.monotonic() > saved + _SAVE_SECONDS or step == plan.steps:
            _replace(
                checkpoint,
                partial(torch.save, (step, model.state_dict(), optimiser.states, origin)),
            )
            print(f"{name}: step {step} of {plan.steps}, loss {np.mean(losses):.4f}", flush=True)
            saved, losses = time.monotonic(), []
    export(model, folder / f"{name}.npz", origin)


def _in_turn(folder: Path, seed: int, compiled: bool, plans: Mapping[str, Plan]) -> None:
    torch.set_num_threads(1)  # The tensors are too small to share.
    for name, plan in plans.items():
        start = time.monotonic()
        fit(name, plan, folder, seed, compiled)
        print(f"{name}: done in {(time.monotonic() - start) / 60:.1f} minutes", flush=True)


def fit_all(
    plans: Mapping[str, Plan], folder: Path, seed: int, compiled: bool, processes: int
) -> None:
    """Fit several networks side by side. A guided one waits for its guide."""
    jobs: dict[str, dict[str, Plan]] = {}
    for name in (name for name in PLANS if name in plans):
        jobs.setdefault("image_quick" if name == "image_guided" else name, {})[name] = plans[name]
    with multiprocessing.get_context("spawn").Pool(min(processes, len(jobs))) as pool:
        deque(pool.imap_unordered(partial(_in_turn, folder, seed, compiled), jobs.values()), 0)
