import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import FRAMES, photograph, psnr, random

import pylops_dadcf as dadcf
from pylops_dadcf import ConvergenceWarning, recover

X = photograph(64)
OP, FRAME = dadcf.NoiseletSampling(X.shape, 0.5), dadcf.RDADCF(X.shape)
BLUR = pylops.Smoothing2D((3, 3), X.shape)
Y = OP @ X
both_methods = pytest.mark.parametrize("method", ["fast", "paper"])


@pytest.mark.parametrize("name", FRAMES)
@pytest.mark.parametrize(("block", "rate", "rho"), [(8, 0.5, 1), (32, 0.3, 0), (16, 0.6, 1)])
def test_few_iterations_come_close_to_the_minimiser(name, block, rate, rho):
    Op, frame = dadcf.NoiseletSampling(X.shape, rate), FRAMES[name](X.shape, block)
    quick, exact = (recover(Op, Op @ X, frame, rho=rho, tol=tol) for tol in (None, 1e-3))
    assert quick.converged
    assert quick.niter < 100
    problem = dadcf.RecoveryProblem(Op, Op @ X, frame, rho=rho)
    assert problem.objective(quick.x) == pytest.approx(problem.objective(exact.x), rel=0.01)


@both_methods
@pytest.mark.parametrize(
    ("scale", "dtype"), [(255, "f8"), (1e-30, "f8"), (1e12, "f4"), (1e-12, "f4")]
)
def test_the_scale_does_not_matter(method, scale, dtype):
    plain = recover(OP, Y, FRAME, sigma=0.01, method=method)
    y, options = (Y * scale).astype(dtype), {"sigma": 0.01 * scale, "bounds": (0, scale)}
    scaled = recover(OP, y, FRAME, method=method, **options)
    assert scaled.x.dtype == dtype
    assert scaled.niter == plain.niter
    assert_allclose(scaled.x / scale, plain.x, atol=1e-4)


@both_methods
@pytest.mark.parametrize("Op", [OP, BLUR])
def test_data_beyond_the_bounds_warn(method, Op):
    with pytest.warns(ConvergenceWarning, match=r"no image within bounds=\(0, 1\)"):
        result = recover(Op, Op @ (255 * X), FRAME, method=method)
    assert not result.converged
    assert result.niter <= 100


def test_one_sided_bounds_that_cannot_hold_warn_too():
    Op = dadcf.NoiseletSampling((8, 8), 1.0)
    with pytest.warns(ConvergenceWarning, match="not converged"):
        assert not recover(Op, Op @ -np.ones(64), dadcf.RDADCF((8, 8)), bounds=(0, None)).converged


def test_data_that_contradict_themselves_warn():
    twice = pylops.VStack([pylops.Identity(X.size)] * 2)
    with pytest.warns(ConvergenceWarning, match="no image fits the data"):
        assert not recover(twice, np.r_[X.ravel(), X.T.ravel()], FRAME).converged


@pytest.mark.parametrize("level", [0.0, 0.4, 1.0])
@pytest.mark.parametrize("engine", ["auto", "numpy"])
def test_constant_images_are_exact(level, engine):
    result = recover(
        OP, OP @ np.full(X.shape, level), dadcf.RDADCF(X.shape, engine=engine), epsilon=0
    )
    assert result.converged
    assert_allclose(result.x, level, atol=1e-4)


def test_a_ball_around_zero_gives_zero():
    result = recover(OP, Y, FRAME, epsilon=2 * np.linalg.norm(Y))
    assert result.converged
    assert result.x.max() < 0.01


def test_the_result_is_honest_and_the_inputs_untouched():
    y, x0, seen = Y.copy(), X.copy(), []
    result = recover(OP, y, FRAME, x0=x0, niter=3, callback=seen.append)
    assert (result.niter, result.converged, len(result.history)) == (3, False, 3)
    assert result.residual == pytest.approx(np.linalg.norm(OP @ result.x - y))
    assert_array_equal(seen[-1], result.x)
    assert_allclose(seen[0], X, atol=1e-12)
    assert_array_equal(y, Y)
    assert_array_equal(x0, X)


def test_progress_bar(capsys):
    recover(OP, Y, FRAME, show=True)
    assert "recover" in capsys.readouterr().err


def test_sigma_stands_for_a_radius_over_the_measured_pixels():
    mask = random(X.size) > 0
    for Op in pylops.Diagonal(1.0 * mask), pylops.Restriction(X.size, np.flatnonzero(mask)):
        problem = dadcf.RecoveryProblem(Op, Op @ X.ravel(), FRAME, sigma=0.1)
        assert problem.epsilon == pytest.approx(0.1 * np.sqrt(mask.sum()))


def test_shifted_frames_and_signed_data():
    union = dadcf.ShiftedFrame(dadcf.RDADCF, X.shape)
    one, many = (recover(OP, OP @ (X - 0.5), f, rho=0, bounds=None).x for f in (FRAME, union))
    assert psnr(many, X - 0.5) > psnr(one, X - 0.5) + 0.5


def test_a_radon_transform():
    x, axis = photograph(24), np.arange(24.0)
    Op = pylops.signalprocessing.Radon2D(axis, axis, np.linspace(-1, 1, 12), kind="linear").H
    y = Op @ x
    result = recover(Op, y, dadcf.RDADCF(x.shape), sigma=0.1)
    assert result.converged
    assert result.residual == pytest.approx(0.1 * np.sqrt(y.size), rel=0.05)
    assert psnr(result.x, x) > psnr(x.mean(), x) + 3


def test_the_stack_keeps_float32_and_obeys_moreaus_identity():
    p = dadcf.RecoveryProblem(BLUR, (BLUR @ X).astype("f4"), FRAME)
    z = p.A @ p.x0 + random(p.A.shape[0]).astype("f4")
    assert z.dtype == (p.A.H @ z).dtype == p.proxg.proxdual(z, np.float64(2)).dtype == "f4"
    assert_allclose(p.proxg.proxdual(z, 2.0), z - 2 * p.proxg.prox(z / 2, 0.5), atol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": Y[:-1]}, "y has 2047 values but Op has 2048 rows"),
        ({"y": Y * np.nan}, "y has NaN or infinity"),
        ({"y": Y + 0j}, "y is complex but Op is real"),
        ({"epsilon": -1}, "epsilon must be finite and not negative"),
        ({"sigma": np.inf}, "sigma must be finite"),
        ({"sigma": 1, "epsilon": 1}, "only one"),
        ({"rho": -1}, "rho must be"),
        ({"bounds": (1, 0)}, "lower below upper"),
        ({"bounds": 1}, "bounds must be a pair"),
        ({"method": "slow"}, "method must be one of"),
        ({"frame": dadcf.RDADCF((8, 8))}, "4096 columns but the frame has 64 pixels"),
        ({"frame": dadcf.RDADCF((32, 128))}, r"acts on shape \(64, 64\)"),
        ({"frame": dadcf.RDADCF}, "frame must be a frame"),
        ({"Op": np.eye(3)}, "Op must be a PyLops operator"),
        ({"Op": 0 * OP}, "only zeros"),
        ({"x0": np.ones(5)}, "x0 has shape"),
        ({"niter": 0}, "niter must be at least 1"),
        ({"callback": 3}, "callback must be a function"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        recover(**{"Op": OP, "y": Y, "frame": FRAME, **change})
