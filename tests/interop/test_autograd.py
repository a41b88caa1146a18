"""PyTorch and JAX."""

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose
from samples import INVERTIBLE, OPERATORS, REAL, random

DIMS = (6, 9)


@pytest.mark.parametrize("name", REAL)
@pytest.mark.parametrize("batch", [(), (3,)])
@pytest.mark.parametrize("flatten", [True, False])
def test_torch_gradients_are_the_adjoint(name, batch, flatten):
    torch = pytest.importorskip("torch", reason="needs the interop extra")
    Op = OPERATORS[name](DIMS, block=4)
    A, shape = Op.todense(), Op.shape[1:] if flatten else Op.dims
    x = torch.tensor(random((*batch, *shape)), requires_grad=True)
    y = pylops.TorchOperator(Op, batch=bool(batch), flatten=flatten).apply(x)
    weights = random(tuple(y.shape), 1)
    y.backward(torch.tensor(weights))
    assert_allclose(
        y.detach().reshape(-1, len(A)),
        x.detach().numpy().reshape(-1, Op.shape[1]) @ A.T,
        atol=1e-12,
    )
    assert_allclose(x.grad.reshape(-1, Op.shape[1]), weights.reshape(-1, len(A)) @ A, atol=1e-12)


@pytest.mark.parametrize("name", OPERATORS)
def test_jax_arrays_stay_jax_arrays(name):
    jax = pytest.importorskip("jax", reason="needs the interop extra")
    # JAX compiles each size of edge block anew, and a union of volumes has hundreds of them.
    Op = OPERATORS[name](DIMS, block=2 if "3-D" in name else 4, dtype="float32")
    x, y = random(Op.shape[1]).astype("f4"), random(Op.shape[0]).astype("f4")
    wrapped = pylops.JaxOperator(Op)
    routes = [(f, x, Op @ x) for f in (Op.dot, jax.jit(Op.matvec), wrapped.dot)]
    routes += [(f, y, Op.H @ y) for f in (Op.H.dot, jax.jit(Op.rmatvec), wrapped.H.dot)]
    routes += [(jax.jit(Op.inverse), y, Op.inverse(y))] if name in INVERTIBLE else []
    for function, given, expected in routes:
        result = function(jax.numpy.asarray(given))
        assert isinstance(result, jax.Array)
        assert result.dtype == expected.dtype
        assert_allclose(np.ravel(result), expected.ravel(), atol=1e-5)
