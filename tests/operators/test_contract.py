"""What holds for every operator."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import INVERTIBLE, OPERATORS, PARSEVAL, random

every = pytest.mark.parametrize("name", OPERATORS)
DIMS = (17, 40)


@st.composite
def geometries(draw):
    dims = draw(st.lists(st.integers(1, 23), min_size=2, max_size=2))
    dims += draw(st.lists(st.integers(1, 3), max_size=2))
    order = draw(st.permutations(range(len(dims))))
    return {
        "dims": tuple(dims[k] for k in order),
        "block": draw(st.tuples(st.integers(1, 12), st.integers(1, 12))),
        "axes": (order.index(0), order.index(1) - len(dims)),
        "shift": draw(st.tuples(st.integers(-9, 20), st.integers(-9, 20))),
    }


@every
@given(geometries())
@example({"dims": (1, 16), "block": 8})
@example({"dims": (7, 7), "block": 8})
@example({"dims": (17, 23), "block": 8, "shift": (3, 5)})
@example({"dims": (64, 96), "block": 32})
@example({"dims": (32, 32), "block": 16})
def test_adjoint_inverse_energy_and_engines(name, geometry):
    Op, twin = (OPERATORS[name](**geometry, engine=engine) for engine in ("numba", "numpy"))
    x, y = random(Op.dims), random(Op.dimsd, 1)
    forward, backward = Op @ x, Op.rmatvec(y.ravel())
    assert forward.shape == Op.dimsd
    assert_allclose(np.vdot(y, forward), np.vdot(backward, x), atol=1e-10)
    assert_allclose(forward, twin @ x, atol=1e-12)
    assert_allclose(backward, twin.rmatvec(y.ravel()), atol=1e-12)
    if name in INVERTIBLE:
        assert_allclose(Op.inverse(forward), x, atol=1e-12)
        assert_allclose(Op / forward.ravel(), x.ravel(), atol=1e-12)
    if name in PARSEVAL:
        assert_allclose(Op.rmatvec(forward.ravel()), x.ravel(), atol=1e-12)
    if name == "sampling":
        assert_allclose(Op.matvec(backward), y, atol=1e-12)


@every
@pytest.mark.parametrize("engine", ["numba", "numpy"])
def test_types(name, engine):
    Op = OPERATORS[name](DIMS, engine=engine)
    for apply, size in ((Op.matvec, Op.shape[1]), (Op.rmatvec, Op.shape[0])):
        a, b = random(size), random(size, 1)
        single = apply(a.astype(np.float32))
        assert single.dtype == (np.complex64 if "complex" in name else np.float32)
        assert_allclose(single, apply(a), atol=2e-5)
        assert apply(a.astype(np.complex64)).dtype == np.complex64
        assert_allclose(apply(a + 1j * b), apply(a) + 1j * apply(b), atol=1e-12)
        whole = (np.abs(a) * 50).astype(np.uint8)
        assert apply(whole).dtype.kind in "fc"
        assert_allclose(apply(whole), apply(whole.astype(float)), atol=1e-12)


@every
def test_memory_layouts_do_not_matter_and_inputs_are_untouched(name, tmp_path):
    Op = OPERATORS[name](DIMS)
    for side, shape in ((Op, Op.dims), (Op.H, Op.dimsd)):
        x = random(shape)
        expected = side @ x.copy()
        np.save(tmp_path / f"{len(shape)}{x.size}.npy", x)
        frozen = x.copy()
        frozen.flags.writeable = False
        for view in (
            np.asfortranarray(x),
            np.repeat(x, 2, axis=-1)[..., ::2],
            x[::-1].copy()[::-1],
            x.astype(">f8"),
            frozen,
            np.load(tmp_path / f"{len(shape)}{x.size}.npy", mmap_mode="r"),
            np.frombuffer(b"\0" + x.tobytes(), offset=1).reshape(shape),
            x.copy(),
        ):
            result = side @ view
            assert_array_equal(result, expected)
            assert_array_equal(view, x)
            assert not np.shares_memory(result, view)


@every
def test_pickle_and_deep_copy(name):
    Op = OPERATORS[name](DIMS)
    x = random(Op.dims)
    expected = Op @ x
    for twin in (
        pickle.loads(pickle.dumps(Op)),
        copy.deepcopy(Op),
        pickle.loads(pickle.dumps(Op.H)).H,
    ):
        assert_array_equal(twin @ x, expected)


@every
def test_wrong_sizes_are_refused_on_every_route(name):
    Op = OPERATORS[name](DIMS)
    for apply in (Op.matvec, Op.rmatvec, Op.dot, Op.H.dot, Op._matvec, Op._rmatvec):
        with pytest.raises(ValueError, match=r"(?i)mismatch|shape|values"):
            apply(np.ones(11))
    with pytest.raises(TypeError, match="must hold numbers"):
        Op.matvec(np.full(Op.shape[1], "a"))


@every
def test_bad_dims(name):
    with pytest.raises(ValueError, match="dims must be at least 1, got 0"):
        OPERATORS[name]((0, 4))
