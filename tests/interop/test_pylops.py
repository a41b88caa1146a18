"""Our operators inside PyLops, SciPy and PyProximal."""

import numpy as np
import pylops
import pyproximal
import pytest
from numpy.testing import assert_allclose
from pylops.optimization.basic import lsqr
from pylops.optimization.sparsity import fista, splitbregman
from pyproximal.optimization.primal import ADMM, LinearizedADMM, ProximalGradient
from samples import OPERATORS, REAL, random
from scipy import linalg
from scipy.sparse import linalg as sparse_linalg

from pylops_dadcf._inverse.convolution import prepared

DIMS = (6, 9)


def with_matrix(name):
    """An operator, and PyLops's own operator for the same matrix."""
    Op = OPERATORS[name](DIMS, block=4)
    matrix = np.stack([Op.matvec(column) for column in np.eye(Op.shape[1])], axis=1)
    return Op, matrix, pylops.MatrixMult(matrix, dtype=matrix.dtype)


@pytest.mark.parametrize("name", OPERATORS)
def test_composition(name):
    Op, A, _ = with_matrix(name)
    small = random((2, 3))
    for composed, matrix in (
        (Op, A),
        (Op.H, A.conj().T),
        (Op.T, A.T),
        (Op.H @ Op, A.conj().T @ A),
        (2 * Op - Op, A),
        (pylops.VStack([Op, Op]), np.vstack([A, A])),
        (pylops.HStack([Op, Op]), np.hstack([A, A])),
        (pylops.BlockDiag([Op, Op.H]), linalg.block_diag(A, A.conj().T)),
        (pylops.Kronecker(pylops.MatrixMult(small), Op, dtype=Op.dtype), np.kron(small, A)),
    ):
        x, y = random((matrix.shape[1], 2)), random(matrix.shape[0])
        assert_allclose(composed.matmat(x), matrix @ x, atol=1e-12)
        assert_allclose((composed.H @ y).ravel(), matrix.conj().T @ y, atol=1e-12)
        assert_allclose(composed.todense(), matrix, atol=1e-12)


@pytest.mark.parametrize("name", OPERATORS)
def test_shaped_input(name):
    Op, A, _ = with_matrix(name)
    x, batch = random(Op.dims), random((*Op.dims, 3))
    assert_allclose(Op @ x, (A @ x.ravel()).reshape(Op.dimsd), atol=1e-12)
    assert_allclose(Op @ batch, (A @ batch.reshape(-1, 3)).reshape(*Op.dimsd, 3), atol=1e-12)
    assert (Op.H @ Op @ x).shape == Op.dims
    assert_allclose((pylops.VStack([Op, Op]) @ x).ravel(), np.tile(A @ x.ravel(), 2), atol=1e-12)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("name", OPERATORS)
def test_block_diagonal_on_two_processes(name):
    Op, A, _ = with_matrix(name)
    both, x = pylops.BlockDiag([Op, Op], nproc=2), random(2 * Op.shape[1])
    try:
        y = both @ x
        assert_allclose(y, linalg.block_diag(A, A) @ x, atol=1e-12)
        assert_allclose(both.H @ y, linalg.block_diag(A, A).conj().T @ y, atol=1e-12)
    finally:
        both.pool.terminate()
        both.pool.join()


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.filterwarnings("ignore:divide by zero")  # PyLops's lsqr, when one step is exact.
def test_least_squares_solvers(name):
    Op, A, _ = with_matrix(name)
    y = Op @ random(Op.shape[1])
    best = np.linalg.lstsq(A, y)[0]
    assert_allclose(
        lsqr(Op, y, x0=np.zeros(Op.dims, Op.dtype), niter=200)[0], best.reshape(Op.dims), atol=1e-5
    )
    assert_allclose(sparse_linalg.lsqr(Op, y, atol=1e-12, btol=1e-12)[0], best, atol=1e-8)
    assert_allclose(sparse_linalg.lsmr(Op, y, atol=1e-12, btol=1e-12)[0], best, atol=1e-8)
    assert_allclose(sparse_linalg.cg(Op.H @ Op, Op.rmatvec(y), rtol=1e-12)[0], best, atol=1e-8)


def _fista(S, R, y):
    return fista(R, y, SOp=S.H, niter=8, eps=0.1, alpha=0.1)[0]


def _split_bregman(S, R, y):
    return splitbregman(R, y, [S], niter_outer=3, niter_inner=2, epsRL1s=[0.3], iter_lim=3)[0]


def _synthesis_data(S, R, y):
    S.forceflat = True
    Op = R @ S.H
    return pyproximal.L2(Op=Op, b=y, niter=3, warm=False), pyproximal.L1(0.1), np.zeros(S.shape[0])


def _admm(S, R, y):
    return ADMM(*_synthesis_data(S, R, y), tau=0.5, niter=4)[0]


def _proximal_gradient(S, R, y):
    return ProximalGradient(*_synthesis_data(S, R, y), tau=0.1, niter=8)


def _linearised_admm(S, R, y):
    data = pyproximal.L2(b=R.rmatvec(y))
    return LinearizedADMM(
        data, pyproximal.L1(0.1), S, np.zeros(S.shape[1]), tau=1.0, mu=0.1, niter=4
    )[0]


@pytest.mark.parametrize("name", REAL)
@pytest.mark.parametrize(
    "solve", [_fista, _split_bregman, _admm, _linearised_admm, _proximal_gradient]
)
@pytest.mark.parametrize("flat", [False, True])
def test_sparse_solvers_treat_it_as_its_matrix(name, solve, flat):
    Op, _, dense = with_matrix(name)
    R = pylops.Restriction(Op.shape[1] if flat else Op.dims, [0, 2, 3, 5], axis=0)
    y = 2 * random(R.shape[0])
    expected = solve(dense, R, y)
    assert np.abs(expected).max() > 1e-3
    assert_allclose(solve(Op, R, y).ravel(), expected.ravel(), atol=1e-9)


@pytest.mark.parametrize("name", REAL)
def test_forceflat_makes_an_operator_fit_pyproximals_l2(name):
    Op = OPERATORS[name](DIMS, forceflat=True)
    x, y = random(Op.shape[1]), Op @ random(Op.shape[1], 1)
    data = pyproximal.L2(Op=Op, b=y)
    assert_allclose(data.grad(x), Op.rmatvec(Op @ x - y), atol=1e-12)
    assert_allclose(x - data.prox(x, 0.01), 0.01 * data.grad(data.prox(x, 0.01)), atol=1e-4)


@pytest.mark.parametrize("name", OPERATORS)
def test_describe_shows_it_as_it_shows_a_built_in_operator(name, capsys):
    pytest.importorskip("sympy", reason="needs the interop extra")
    from pylops.utils.describe import describe

    ours, shown = OPERATORS[name](DIMS), []
    for Op in ours, pylops.Diagonal(np.ones(4), name=ours.name):
        describe(Op.H @ Op)
        shown.append(capsys.readouterr().out.splitlines()[0])
    assert shown[0] == shown[1]


@pytest.mark.parametrize("kernel", [(5, 7), (4, 3), (1, 12)])
def test_a_prepared_convolution_is_the_same_map(kernel):
    Op = pylops.signalprocessing.Convolve2D((9, 14), random(kernel), offset=(0, 1))
    Op = pylops.Restriction(126, range(0, 126, 2)) @ Op
    fast = prepared(Op, "f8")
    assert fast is not Op
    assert_allclose(fast.todense(), Op.todense(), atol=1e-12)
    assert_allclose(fast.H.todense(), Op.H.todense(), atol=1e-12)
