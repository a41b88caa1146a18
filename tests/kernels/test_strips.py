"""The fast algorithms against the matrices, and their codelets against the NumPy engine."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import random

import pylops_dadcf as dadcf
from pylops_dadcf._kernels import codelets, flowgraphs, strips


@pytest.mark.parametrize("basis", flowgraphs.FAST)
@pytest.mark.parametrize("size", [4, *codelets.SIDES])
@pytest.mark.parametrize("adjoint", [False, True])
def test_a_graph_is_its_matrix(basis, size, adjoint):
    flow, matrix = flowgraphs.graph(basis, size, adjoint), np.zeros((size, size))
    for row, factor, value in flow.run(lambda n, k: k * np.eye(size)[n], lambda a, k, b: a + k * b):
        matrix[row] = factor * value
    assert_allclose(matrix.T if adjoint else matrix, basis(size), atol=1e-13)


@pytest.mark.parametrize(
    ("make", "dims", "block", "dtype"),
    [
        (dadcf.RDADCF, (70, 1100), (64, 16), "f8"),
        (partial(dadcf.TaperedFrame, dadcf.DADCF), (50, 70), 32, "f4"),
        (partial(dadcf.BlockDCT, shift=3), (2, 19, 43), 8, "f8"),
    ],
)
def test_strips_equal_their_twin(make, dims, block, dtype, monkeypatch):
    calls, run = [], strips.Strips.run
    monkeypatch.setattr(strips.Strips, "run", lambda *arguments: calls.append(run(*arguments)))
    fast, twin = (make(dims, block, engine=engine) for engine in ("numba", "numpy"))
    x, c = random(dims).astype(dtype), random(fast.dimsd).astype(dtype)
    assert_allclose(fast @ x, twin @ x, atol=200 * np.finfo(dtype).eps)
    assert_allclose(fast.H @ c, twin.H @ c, atol=200 * np.finfo(dtype).eps)
    assert calls
