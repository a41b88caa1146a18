"""`FrameRegularizer` against its formula, and in the solvers that it is for."""

import pickle

import numpy as np
import pylops
import pyproximal
import pytest
from numpy.testing import assert_allclose
from pylops.optimization.leastsquares import regularized_inversion
from samples import peak, photograph, psnr, random

import pylops_dadcf as dadcf
from pylops_dadcf import FrameRegularizer


def tapered(dims, block, axes=(0, 1), **options):
    return dadcf.TaperedFrame(dadcf.DADCF, dims, block, axes, **options)


def test_the_value_is_the_formula():
    x, frame = 3 * random((20, 13)), tapered((20, 13), 16, boundary="reflect")

    def phi(e):
        return (e + 0.018**2) ** 0.25 - 0.018**0.5

    padded = np.pad(x, 1, "edge")
    around = padded[2:, 1:-1], padded[:-2, 1:-1], padded[1:-1, 2:], padded[1:-1, :-2]
    edges = phi(sum((each - x) ** 2 for each in around) / 2).sum()
    weights = np.hypot(*frame.wavenumbers()).ravel() * dadcf.FrameSparsity(frame).weights
    events = weights @ phi((frame @ (x - x.mean()).ravel()) ** 2)
    for texture in 0, 2:
        expected = 0.3 * 6**0.5 * (edges + 0.25 * texture * events)
        assert FrameRegularizer(x.shape, 0.3, 6, texture=texture)(x) == pytest.approx(expected)


#: The shape, the frame's block and axes, and the axis of the channels.
LAYOUTS = {
    "signal": ((50,), 6, (0,), None),
    "cut blocks": ((19, 27), 8, (0, 1), None),
    "one row": ((1, 9), 4, (0, 1), None),
    "colours last": ((9, 11, 3), 4, (0, 1), -1),
    "channels between": ((6, 3, 5, 7), 4, (0, 2, 3), 1),
    "a frame on fewer axes": ((3, 4, 5, 6), 4, (3, 1), None),
}


@pytest.mark.parametrize("convex", [False, True])
@pytest.mark.parametrize("name", LAYOUTS)
def test_the_kernels_equal_their_twin_and_the_gradient_is_the_slope(name, convex):
    dims, block, axes, channels = LAYOUTS[name]
    options = {"convex": convex, "channel_axis": channels}
    fast, twin = (
        FrameRegularizer(dims, 0.3, 6, frame=tapered(dims, block, axes, engine=engine), **options)
        for engine in ("numba", "numpy")
    )
    x, way = (random(dims, k) + (0 if channels is None else 1j * random(dims, 2)) for k in (0, 1))
    value, gradient = fast.value_and_grad(x)
    assert value == pytest.approx(twin(x), rel=1e-12)
    assert_allclose(gradient, twin.grad(x), atol=1e-11)
    slope = (fast(x + 1e-6 * way) - fast(x - 1e-6 * way)) / 2e-6
    assert np.vdot(gradient, way).real == pytest.approx(slope, rel=1e-5)
    Reg = fast.majorizer(x)
    assert_allclose(Reg.H @ Reg @ x.ravel(), gradient.ravel(), atol=1e-11)
    bound = value + (np.linalg.norm(Reg @ way.ravel()) ** 2 - np.vdot(x, gradient).real) / 2
    assert fast(way) < bound


@pytest.mark.parametrize("kind", [dadcf.BlockDFT, dadcf.RDADCF, dadcf.DADCFPyramid])
def test_other_frames(kind):
    x, frames = random((9, 14)), (kind((9, 14), 4, engine=engine) for engine in ("auto", "numpy"))
    fast, twin = (FrameRegularizer(x.shape, 0.3, 6, frame=frame) for frame in frames)
    assert_allclose(fast.grad(x), twin.grad(x), atol=1e-11)


def test_invariances_and_types():
    x, prior = random((20, 20)), FrameRegularizer((20, 20), 0.3, 6)
    assert prior(np.full(400, 7)) == pytest.approx(0, abs=1e-12)
    assert prior(x + 100) == pytest.approx(prior(x))
    assert prior(np.exp(0.7j) * x) == pytest.approx(prior(x))
    assert FrameRegularizer(x.shape, 3e-21, 6e-20)(1e-20 * x) == pytest.approx(1e-40 * prior(x))
    assert pickle.loads(pickle.dumps(prior))(x) == prior(x)
    single = x.astype("f4").ravel()
    assert prior.grad(single).dtype == prior.prox(single, 0.1).dtype == "f4"
    assert_allclose(prior.grad(single), prior.grad(x).ravel(), atol=2e-3)
    assert_allclose(prior.grad(np.asfortranarray(x)), prior.grad(x))


def test_a_fourth_axis_is_not_tapered():
    frame = FrameRegularizer((3, 2, 4, 5, 6), 1, 1, channel_axis=1).frame
    assert (frame.axes, frame.taper) == ((0, 2, 3, 4), (False, True, True, True))


def test_no_coefficients_are_stored():
    x, prior = random((128, 128)), FrameRegularizer((128, 128), 1, 1)
    prior.grad(x)
    assert peak(prior.grad, x) < 1.5 * x.nbytes


@pytest.mark.parametrize("convex", [False, True])
@pytest.mark.parametrize("tau", [0.0, 2.0, np.linspace(0, 3, 24 * 24).reshape(24, 24)])
def test_the_proximal_point_is_stationary(convex, tau):
    y = photograph(24) + 0.05 * random((24, 24))
    prior = FrameRegularizer(y.shape, 0.01, 1, convex=convex)
    x = prior.prox(y, tau)
    assert np.linalg.norm(x - y + tau * prior.grad(x)) <= 0.06 * np.linalg.norm(x - y)
    assert prior(x) <= prior(y)


def test_a_prox_that_does_not_converge_warns(monkeypatch):
    monkeypatch.setattr("pylops_dadcf.priors.descent._MAX_STEPS", 2)
    with pytest.warns(dadcf.ConvergenceWarning, match="2 steps"):
        FrameRegularizer((8, 8), 1, 1).prox(random((8, 8)), 1.0)


def test_the_solvers_of_pylops_and_pyproximal_agree():
    truth = photograph(32).ravel()
    Op, prior = pylops.Smoothing2D((1, 5), (32, 32)), FrameRegularizer((32, 32), 1e-3, 1)
    x = y = Op @ truth + 0.01 * random(truth.size)
    misfit, objectives = pyproximal.L2(Op, y), []
    for _ in range(6):
        x = regularized_inversion(Op, y, [prior.majorizer(x)], x0=x, iter_lim=20)[0].ravel()
        objectives.append(misfit(x) + prior(x))
    assert np.all(np.diff(objectives) < 0)
    solver = pyproximal.optimization.primal.ProximalGradient
    other = solver(misfit, prior, y, tau=1.0, niter=60, acceleration="fista")
    assert misfit(other) + prior(other) == pytest.approx(objectives[-1], rel=0.02)
    assert min(psnr(x, truth), psnr(other, truth)) > psnr(y, truth) + 3


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"data_range": 0}, ValueError, "data_range must be positive"),
        ({"data_range": None}, TypeError, "data_range must be a real number"),
        ({"sigma": -1}, ValueError, "sigma must be finite"),
        ({"texture": np.nan}, ValueError, "texture must be finite"),
        ({"convex": "no"}, TypeError, "convex must be True or False"),
        ({"channel_axis": 2}, ValueError, "channel_axis must lie"),
        ({"dims": 8, "channel_axis": 0}, ValueError, "besides channel_axis"),
        ({"frame": pylops.Identity(64)}, TypeError, "this package's frames"),
        ({"frame": dadcf.DADCF((8, 9))}, ValueError, "frame takes images of"),
        ({"frame": dadcf.DADCF((8, 8)), "channel_axis": 0}, ValueError, "leave channel_axis"),
    ],
)
def test_bad_arguments(options, error, words):
    with pytest.raises(error, match=words):
        FrameRegularizer(**{"dims": (8, 8), "sigma": 1, "data_range": 1} | options)


def test_bad_images():
    prior = FrameRegularizer((4, 6), 1, 1)
    for x, words in (np.zeros((6, 4)), "has shape"), (np.full(24, np.nan), "NaN"):
        with pytest.raises(ValueError, match=words):
            prior.grad(x)
