"""CuPy arrays: on the strict stand-in of `device.py`, and on a GPU where there is one."""

import gc
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import INVERTIBLE, OPERATORS, random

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
        lambda x: dadcf.FrameDenoiser(DIMS, 0.1).prox(x, 1.0),
    ],
)
def test_the_restorers_say_that_they_run_on_the_cpu(cp, call):
    with pytest.raises(TypeError, match="is a CuPy array, but this runs on the CPU"):
        call(cp.ones(DIMS))
