"""CuPy arrays: on the strict stand-in of `device.py`, and on a GPU where there is one."""

import gc
import weakref

import numpy as np
import pylops
import pytest
from device import GPU
from numpy.testing import assert_allclose
from pyproximal.optimization.primaldual import PrimalDual
from samples import INVERTIBLE, OPERATORS, photograph, random

import pylops_dadcf as dadcf
from pylops_dadcf.operators._devices import placed

DIMS = (6, 9)
FRAME = dadcf.TaperedFrame(dadcf.DADCF, DIMS, 4, boundary="reflect")
PAIRS = dadcf.BlockDFT(DIMS, 4)


def assert_same(cp, result, expected, atol=1e-5):
    assert cp.get_array_module(result) is cp
    assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
    assert_allclose(result.get(), expected, atol=atol)


def test_the_stand_in_catches_mixed_arrays_and_counts_traffic(mock):
    host, x = np.ones(3), mock.ones(3)
    for mixed in (
        lambda: x + host,
        lambda: host * x,
        lambda: x * np.ones(()),
        lambda: x[np.arange(2)],
        lambda: mock.where(host > 0, x, 0),
        lambda: mock.abs(host),
        lambda: np.asarray(x),
    ):
        with pytest.raises(TypeError, match="device"):
            mixed()
    assert mock.traffic(lambda: float(mock.asarray(host).sum())) == (24, 1)


@pytest.mark.parametrize("name", OPERATORS)
def test_operators_give_the_hosts_values_and_types(cp, name):
    Op = OPERATORS[name](DIMS, block=4, dtype="float32")
    twin = OPERATORS[name](DIMS, block=4, dtype="float32", engine="numpy")
    for dtype in "f4", "c16", "i2":
        x, y = (9 * random(Op.dims)).astype(dtype), (9 * random(Op.dimsd)).astype(dtype)
        assert_same(cp, Op @ cp.asarray(x), twin @ x)
        assert_same(cp, Op.H @ cp.asarray(y), twin.H @ y)
        if name in INVERTIBLE:
            assert_same(cp, Op.inverse(cp.asarray(y)), twin.inverse(y))


@pytest.mark.parametrize("name", OPERATORS)
def test_tables_go_to_the_device_once_and_nothing_comes_back(mock, name):
    Op = OPERATORS[name](DIMS, block=4)
    x = mock.asarray(random(Op.shape[1]))

    def products():
        c = Op.matvec(x)
        Op.rmatvec(c)
        if name in INVERTIBLE:
            Op.inverse(c)
        if hasattr(Op, "subbands"):
            Op.from_subbands(Op.subbands(c))

    assert mock.traffic(products)[1] == 0
    assert mock.traffic(products) == (0, 0)


def test_a_table_goes_when_its_owner_does(mock):
    Op, x = dadcf.NoiseletSampling(8, 0.5), mock.ones(8)
    rows = weakref.ref(placed(Op.iava, x))
    assert rows() is not None
    del Op
    gc.collect()
    assert rows() is None


def test_a_table_goes_to_the_gpu_of_the_input(mock):
    window, here = np.ones(3), mock.ones(3)
    with GPU():
        there = mock.ones(3)
    for owner in window, mock.asarray(window):
        assert placed(owner, there).device is there.device is not here.device
        assert placed(owner, here).device is here.device


@pytest.mark.parametrize("Prior", [dadcf.FrameSparsity, dadcf.FrameThreshold])
def test_weights_and_sigma_from_the_device_can_be_changed(cp, Prior):
    y, weights = random(DIMS).astype("f4"), np.abs(random(FRAME.dimsd, 1))
    prior = Prior(FRAME, cp.asarray(0.1), weights=cp.ones(FRAME.dimsd))
    prior.prox(cp.asarray(y), 1.0)
    with pytest.raises(ValueError, match="read-only"):
        prior.weights[0] = 2
    prior.weights = cp.asarray(weights)
    prior.sigma *= 2
    assert_same(cp, prior.prox(cp.asarray(y), 1.0), Prior(FRAME, 0.2, weights=weights).prox(y, 1.0))


def test_subbands(cp):
    frame = dadcf.DADCFPyramid(DIMS, 4, shift=1)
    c = random(frame.dimsd)
    bands = frame.subbands(cp.asarray(c))
    assert_same(cp, bands, frame.subbands(c))
    assert_same(cp, frame.from_subbands(bands, like=cp.asarray(c)), c)


@pytest.mark.parametrize("frame", [FRAME, PAIRS], ids=["values", "pairs"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("settings_on_device", [False, True])
def test_penalties_work_where_the_coefficients_are(cp, frame, weighted, settings_on_device):
    c = random(frame.shape[0]).astype("f4")
    steps = np.tile(np.abs(random(c.size // 2, 1)), 2)
    weights = steps[::-1] if weighted else None
    put = cp.asarray if settings_on_device else np.asarray
    ours = frame.penalty(put(0.3), weights=put(weights) if weighted else None)
    host = frame.penalty(0.3, weights=weights)
    assert float(ours(cp.asarray(c))) == pytest.approx(host(c), rel=1e-5)
    for tau in steps, 0.5:
        assert_same(cp, ours.prox(cp.asarray(c), put(tau)), host.prox(c, tau))
        assert_same(cp, ours.proxdual(cp.asarray(c), put(tau)), host.proxdual(c, tau))
        assert_allclose(ours.prox(c, put(tau)), host.prox(c, tau), atol=1e-5)


@pytest.mark.parametrize("frame", [FRAME, PAIRS], ids=["values", "pairs"])
def test_a_penalty_uploads_its_weights_once_and_never_waits(mock, frame):
    penalty, c = frame.penalty(weights=np.ones(frame.dimsd)), mock.ones(frame.shape[0])
    assert mock.traffic(penalty, c)[1] == 0
    assert mock.traffic(penalty.prox, c, 0.5) == mock.traffic(penalty.prox, c, c) == (0, 0)


def test_bad_weights_on_the_device_are_refused(cp):
    negative = -cp.ones(FRAME.dimsd)
    for options in {"weights": negative}, {"sigma": negative}, {"sigma": cp.asarray(-1.0)}:
        with pytest.raises(ValueError, match="must not be negative"):
            FRAME.penalty(**options)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: dadcf.denoise(x, 0.1),
        lambda x: dadcf.denoise(np.ones(DIMS), 0.1, mask=x),
        lambda x: dadcf.inpaint(x, np.eye(*DIMS)),
        lambda x: dadcf.deblur(x, np.ones((3, 3))),
        dadcf.estimate_noise,
        lambda x: dadcf.recover(pylops.Identity(DIMS), x, FRAME),
        lambda x: dadcf.FrameDenoiser(DIMS, 0.1).prox(x, 1.0),
    ],
)
def test_the_restorers_say_that_they_run_on_the_cpu(cp, call):
    with pytest.raises(TypeError, match="is a CuPy array, but this runs on the CPU"):
        call(cp.ones(DIMS))


PRIORS = {
    "tapered": (FRAME, {}),
    "orthonormal": (dadcf.BlockDCT(DIMS, 4), {}),
    "weighted": (PAIRS, {"weights": np.abs(random(PAIRS.dimsd))}),
    "channels": (dadcf.RDADCF((2, *DIMS), 4), {"channel_axis": 0}),
    "gradient": (pylops.Gradient(DIMS, kind="forward"), {}),
}


@pytest.mark.parametrize("name", PRIORS)
@pytest.mark.parametrize("niter", [3, None])
@pytest.mark.parametrize("settings_on_device", [False, True])
def test_sparsity_works_where_the_image_is(cp, name, niter, settings_on_device):
    frame, options = PRIORS[name]
    put = cp.asarray if settings_on_device else np.asarray
    given = {key: put(value) if key == "weights" else value for key, value in options.items()}
    ours, mixed = (dadcf.FrameSparsity(frame, put(0.2), niter=niter, **given) for _ in range(2))
    host = dadcf.FrameSparsity(frame, 0.2, niter=niter, **options)
    y = random(frame.dims).astype("f4")
    assert float(ours(cp.asarray(y))) == pytest.approx(host(y), rel=1e-5)
    for tau in 1.0, 0.5, np.exp(random(frame.dims, 1) / 4):  # The later ones start warm.
        expected = host.prox(y, tau)
        assert_same(cp, ours.prox(cp.asarray(y), put(tau)), expected, atol=1e-4)
        assert_allclose(mixed.prox(y, put(tau)), expected, atol=1e-4)


@pytest.mark.parametrize("name", PRIORS)
def test_a_fixed_niter_never_waits(mock, name):
    frame, options = PRIORS[name]
    prior, y = dadcf.FrameSparsity(frame, 0.2, niter=3, **options), mock.asarray(random(frame.dims))
    waits = mock.traffic(prior.prox, y, 1.0)[1]
    assert waits == 0 or name == "gradient"  # Its norm is estimated in the first call.
    assert mock.traffic(prior.prox, y, 1.0) == mock.traffic(prior.prox, y, y * y) == (0, 0)
    assert mock.traffic(prior, y) == (0, 0)


def test_another_image_does_not_inherit_the_dual(cp):
    used, fresh = (dadcf.FrameSparsity(FRAME, 0.5, niter=2) for _ in range(2))
    y = random(DIMS)
    used.prox(cp.asarray(-y), 1.0)
    assert_same(cp, used.prox(cp.asarray(y), 1.0), fresh.prox(y, 1.0))


def test_an_operator_that_lives_on_the_device(cp):
    matrix, y = random((12, 8)), random(8)
    ours, host = (
        dadcf.FrameSparsity(pylops.MatrixMult(A), 0.1) for A in (cp.asarray(matrix), matrix)
    )
    assert_same(cp, ours.prox(cp.asarray(y), 1.0), host.prox(y, 1.0))


def measuring(name, put):
    if name == "noiselets":
        return dadcf.NoiseletSampling((8, 8), 0.5)
    matrix = random((32, 64)) + 1j * random((32, 64), 1) if name == "complex" else random((32, 64))
    return pylops.MatrixMult(put(matrix), dtype=matrix.dtype)


def solved(p, x0):
    return PrimalDual(p.proxf, p.proxg, p.A, x0, p.tau, p.mu, niter=5)


@pytest.mark.parametrize("name", ["noiselets", "real", "complex"])
@pytest.mark.parametrize("method", ["fast", "paper"])
def test_a_recovery_problem_is_set_up_and_solved_on_the_device(cp, name, method):
    frame, y = dadcf.RDADCF((8, 8), 4), measuring(name, np.asarray) @ photograph(8).ravel()
    host, ours = (
        dadcf.RecoveryProblem(measuring(name, put), put(y), frame, sigma=0.01, method=method)
        for put in (np.asarray, cp.asarray)
    )
    x = solved(ours, ours.x0)
    assert_same(cp, x, solved(host, host.x0))
    assert ours.objective(x) == pytest.approx(host.objective(x.get()))


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_a_problem_from_the_host_iterates_on_the_device_without_traffic(mock, method):
    Op, frame = dadcf.NoiseletSampling((8, 8), 0.5), dadcf.RDADCF((8, 8), 4)
    p = dadcf.RecoveryProblem(Op, Op @ photograph(8), frame, sigma=0.01, method=method)
    x = mock.asarray(p.x0)
    assert_same(mock, solved(p, x), solved(p, p.x0))

    def step():
        p.proxf.prox(x - p.A.rmatvec(p.proxg.proxdual(p.A.matvec(x), p.mu)), p.tau)

    assert mock.traffic(step) == (0, 0)
    started = dadcf.RecoveryProblem(Op, Op @ photograph(8), frame, x0=x, method=method)
    assert_same(mock, started.x0, p.x0)
