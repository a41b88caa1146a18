"""The compiled forward pass against its NumPy twin and against the model that was fitted."""

import numpy as np
import pytest
import twin
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from problems import layers
from samples import photograph, random

from pylops_dadcf import denoise
from pylops_dadcf._kernels import threads
from pylops_dadcf._networks import noise, weights
from pylops_dadcf._networks.architecture import DESIGNS
from pylops_dadcf._networks.gains import GainNetwork
from pylops_dadcf.noise.model import Spectrum


def example(name):
    """A noisy scene in the noise's deviations, with uneven and coloured noise."""
    design = DESIGNS[name]
    shape = (21, 38) if design.axes == 2 else (9, 10, 13)
    variance = np.exp(0.5 * np.sin(np.indices(shape).sum(axis=0) / 7))
    power = Spectrum(0.5, 1.0, (0.7,) * design.axes).on_grid((16,) * design.axes)
    guide = 4 * layers(shape) + 1 if design.guided else None
    return (
        3 * layers(shape) + np.sqrt(variance) * random(shape),
        variance,
        guide,
        power / power.mean(),
    )


def compiled(name, noisy, variance, guide, power, **options):
    network = GainNetwork.of(DESIGNS[name], weights.load(name), power)
    return network.noise(noisy, 1.0, variance, guide, **options)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_kernel_equals_its_twin(name):
    expected = twin.noise(DESIGNS[name], weights.load(name), *example(name))
    assert 0.3 < expected.std() < 1.5
    assert_allclose(compiled(name, *example(name)), expected, atol=2e-4)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_kernel_equals_the_fitted_model(name):
    pytest.importorskip("torch", reason="needs the training extra")
    from pylops_dadcf.training.fit import build, tensor

    model, (noisy, variance, guide, power) = build(name, weights.FOLDER), example(name)
    guides = None if guide is None else tensor([guide])
    clean = model(tensor([noisy]), tensor([variance]), model.whitening([power]), guides)
    assert_allclose(compiled(name, *example(name)), noisy - clean.detach().numpy()[0], atol=2e-4)


def test_the_noise_network_equals_the_fitted_model():
    pytest.importorskip("torch", reason="needs the training extra")
    from pylops_dadcf.training.fit import build, tensor

    noisy = photograph(80)[:64] + 0.05 * random((64, 80))
    read = noise.features(sliding_window_view(noisy, (16, 16))[::8, ::8])
    logs, power, _ = build("noise", weights.FOLDER)(*(tensor([each]) for each in read[:3]))
    ours = noise.forward(read)
    assert_allclose(ours[0] - read.reference, logs.detach().numpy()[0], atol=1e-4)
    assert_allclose(ours[1], power.detach().numpy()[0], rtol=1e-3)


@pytest.mark.parametrize("channels", [1, 3])
def test_the_torch_module_is_denoise_and_has_gradients(channels):
    torch = pytest.importorskip("torch", reason="needs the training extra")
    from pylops_dadcf.torch import Denoiser

    noisy = photograph(48, colour=True)[..., :channels] + 0.1 * random((48, 48, channels))
    x, module = torch.tensor(noisy).permute(2, 0, 1)[None].requires_grad_(), Denoiser()
    clean = module(x, 0.1)
    assert_allclose(
        clean[0].detach().permute(1, 2, 0), denoise(noisy, 0.1, channel_axis=-1), atol=1e-3
    )
    clean.sum().backward()
    assert x.grad.mean().item() == pytest.approx(1, abs=1e-3)  # A constant passes through.
    assert all(each.grad.isfinite().all() for each in module.luminance.parameters())


def test_threads_do_not_change_a_bit(monkeypatch):
    monkeypatch.setattr(threads, "_PIXELS_PER_THREAD", 1)
    noisy = 20 * photograph(150) + random((150, 150))
    one, three = (compiled("image", noisy, np.ones(()), None, None, workers=n) for n in (1, 3))
    assert_array_equal(one, three)


def test_the_weights_are_small_and_complete():
    files = {path.stem: path.stat().st_size for path in weights.FOLDER.iterdir()}
    assert set(files) == {*DESIGNS, "noise"}
    assert sum(files.values()) < 3e6
