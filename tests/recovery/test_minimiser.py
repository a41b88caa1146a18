"""`recover` against CVXPY, the plain solver and the paper's table."""

from functools import cache

import cvxpy as cp
import numpy as np
import paper
import pylops
import pytest
from numpy.testing import assert_allclose
from pyproximal.optimization.primaldual import PrimalDual
from samples import FRAMES, paper_image, photograph, random

import pylops_dadcf as dadcf
from pylops_dadcf.experiment import PAPER_FRAMES
from pylops_dadcf.experiment.cells import Cell, measure, published
from pylops_dadcf.recovery.fused import FusedPrimalDual
from pylops_dadcf.recovery.solver import RelaxedPrimalDual

DIMS, BOUNDS = (12, 12), (0.2, 0.8)
KEPT = random(144) > -0.2
OPS = {
    "noiselets": dadcf.NoiseletSampling(DIMS, 0.5),
    "complex": dadcf.NoiseletSampling(DIMS, 0.3, kind="complex"),
    "scaled restriction": 7 * pylops.Restriction(144, np.flatnonzero(KEPT)),
    "mask": pylops.Diagonal(KEPT * 1.0),
    "blur": pylops.Smoothing2D((3, 3), DIMS),
    "matrix": pylops.MatrixMult(random((70, 144))),
}
CASES = [(op, "RDADCF", 1.0) for op in OPS] + [
    ("noiselets", f, r) for f in FRAMES for r in (0, 2.0)
]


@cache
def solved(op, name, rho):
    """Return the problem's arguments, and CVXPY's minimiser and minimum. The bounds are active."""
    Op, frame = OPS[op], FRAMES[name](DIMS, 4)
    noise = 0.01 * random(Op.shape[0], 1)
    y = Op @ np.clip(photograph(12), *BOUNDS).ravel() + noise
    x, A, F = cp.Variable(144), Op.matmat(np.eye(144)), frame.todense()

    def moduli(matrix):
        return cp.sum(cp.norm(cp.reshape(matrix @ x, (2, 144), order="C"), axis=0))

    cost = moduli(F) if name == "DFT" else cp.norm1(F @ x)
    misfit = np.vstack([A.real, A.imag]) @ x - np.r_[y.real, y.imag]
    epsilon = np.linalg.norm(noise)
    problem = cp.Problem(
        cp.Minimize(cost + rho * moduli(paper.boundary_gradient(12, 12, 4))),
        [cp.norm(misfit) <= epsilon, x >= BOUNDS[0], x <= BOUNDS[1]],
    )
    problem.solve(solver=cp.CLARABEL)
    return (
        (Op, y, frame),
        {"rho": rho, "epsilon": epsilon, "bounds": BOUNDS},
        x.value,
        problem.value,
    )


@pytest.mark.parametrize("case", CASES)
def test_recover_matches_cvxpy(case):
    arguments, options, best, minimum = solved(*case)
    result = dadcf.recover(*arguments, **options, tol=1e-5, niter=50000)
    assert result.converged
    assert result.residual <= options["epsilon"] * 1.001
    objective = dadcf.RecoveryProblem(*arguments, **options).objective(result.x)
    assert objective == pytest.approx(minimum, rel=1e-5)
    assert_allclose(result.x.ravel(), best, atol=3e-3)


@pytest.mark.parametrize("op", ["noiselets", "blur"])
@pytest.mark.parametrize("method", ["fast", "paper"])
def test_a_plain_primal_dual_call_converges(op, method):
    arguments, options, best, _ = solved(op, "RDADCF", 1.0)
    p = dadcf.RecoveryProblem(*arguments, **options, method=method)
    assert p.tau * p.mu * np.linalg.norm(p.A.todense(), 2) ** 2 < 1
    x = PrimalDual(p.proxf, p.proxg, p.A, p.x0, p.tau, p.mu, niter=4000)
    assert_allclose(x, best, atol=4e-3)


def test_the_paper_method_is_algorithm_2():
    arguments, options, _, _ = solved("noiselets", "RDADCF", 1.0)
    (Op, y, frame), tau, mu = arguments, 0.01, 1 / 0.12
    F, G, A = frame.todense(), paper.boundary_gradient(12, 12, 4), Op.todense()
    x, f, g, a, count = A.T @ y, np.zeros(288), np.zeros((2, 144)), np.zeros(72), 0
    while count < 2 or np.linalg.norm(x - old) > 0.01:  # noqa: F821
        old, x = x, np.clip(x - tau * (F.T @ f + G.T @ g.ravel() + A.T @ a), 0, 1)
        f = np.clip(f + mu * F @ (2 * x - old), -1, 1)
        g = g + mu * (G @ (2 * x - old)).reshape(2, -1)
        g /= np.maximum(np.hypot(*g), 1)
        a = a + mu * (A @ (2 * x - old) - y)
        a *= max(0, 1 - mu * options["epsilon"] / np.linalg.norm(a))
        count += 1
    result = dadcf.recover(*arguments, epsilon=options["epsilon"], method="paper", niter=count)
    assert result.history[-1] <= 0.01 < result.history[1:-1].min()
    assert_allclose(result.x.ravel(), x, atol=1e-10)


@pytest.mark.parametrize("name", FRAMES)
@pytest.mark.parametrize(("rho", "method"), [(0, "fast"), (0.7, "fast"), (1, "paper")])
@pytest.mark.parametrize(("dims", "axes"), [((32, 32), (0, 1)), ((70, 3, 21), (2, 0))])
def test_the_fused_step_equals_the_plain_step(name, rho, method, dims, axes):
    Op, frame = (
        dadcf.NoiseletSampling(dims, 0.4),
        FRAMES[name](dims, (8, 5), axes=axes, shift=(3, 1)),
    )
    y = Op @ np.clip(0.5 + random(dims) / 2, 0, 1)
    problem = dadcf.RecoveryProblem(Op, y, frame, rho=rho, sigma=0.01, method=method)
    solvers = FusedPrimalDual(problem, 1.5), RelaxedPrimalDual(problem, 1.5)
    states = [solver.begin() for solver in solvers]
    for count in range(12):
        states = [solver.step(*state) for solver, state in zip(solvers, states, strict=True)]
        assert_allclose(states[0][:2], states[1][:2], atol=1e-11)
        assert_allclose(solvers[0].moves, solvers[1].moves, rtol=1e-9, atol=1e-10)
        if count == 5:
            for solver, state in zip(solvers, states, strict=True):
                solver.rebalance(state[0], problem.tau / 3)
    sizes = [solver.distance(y, 0 * y) for solver, (_, _, y) in zip(solvers, states, strict=True)]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.5)  # Spare lanes count some blocks twice.


@pytest.mark.parametrize("problem", [1, 2])
@pytest.mark.parametrize("frame", PAPER_FRAMES)
def test_mandrill_matches_the_papers_table(problem, frame):
    cell = Cell(problem, "mandrill", 0.5, 8, frame)
    assert abs(float(measure(cell, paper_image("mandrill"))["psnr_db"]) - published()[cell]) < 0.45
