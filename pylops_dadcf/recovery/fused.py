"""The step of `RelaxedPrimalDual` in a few compiled passes, without temporaries."""

import math
from functools import partial
from typing import Any

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf._kernels import hadamard, primaldual
from pylops_dadcf._kernels.compiling import aligned, source
from pylops_dadcf._kernels.factors import workspace
from pylops_dadcf._kernels.frames import Blocks
from pylops_dadcf._kernels.threads import run_split, thread_count
from pylops_dadcf._kernels.tiles import SPARE
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators._planning import kernel_plan
from pylops_dadcf.operators.blockdft import BlockDFT
from pylops_dadcf.operators.boundarygradient import on_rings
from pylops_dadcf.operators.noiseletsampling import NoiseletSampling
from pylops_dadcf.recovery.constraints import Ball, DataBall, overshoot
from pylops_dadcf.recovery.problem import RecoveryProblem
from pylops_dadcf.recovery.solver import RelaxedPrimalDual, State


class _NoiseletBall(DataBall):
    """The projection for compiled noiselets of 2^p points, in buffers that it keeps."""

    def __init__(self, measurement: Any, radius: float) -> None:
        super().__init__(measurement, radius)
        self._spectrum = aligned(measurement.shape[1], measurement.dtype)
        self._misfit = aligned(measurement.shape[1], measurement.dtype, zeros=True)
        self._rows, self._data = source(measurement.source.iava), source(measurement.data)

    @staticmethod
    def suits(Op: Any) -> bool:
        size = Op.shape[1]
        compiled = type(Op) is NoiseletSampling and Op.uses_numba and Op.dtype.kind == "f"
        return compiled and size >= hadamard.MIN_SIZE and size & (size - 1) == 0

    def correction(self, x: Array) -> tuple[float, Array]:
        workers = self.measurement.source.workers
        hadamard.transform(x, True, workers, self._spectrum)
        distance = primaldual.misfit(self._spectrum, self._rows, self._data, self._misfit)
        correction = hadamard.transform(self._misfit, True, workers, self._spectrum)
        return overshoot(distance, self.reach), correction


class FusedPrimalDual(RelaxedPrimalDual):
    """Give the same iterates x as `RelaxedPrimalDual`, updating the state in place.

    The dual state has a layout of its own: each term's dual is stored times the term's weight, and
    the frame's stays in tiles. Between steps the solver holds ``x - tau A^T y``.
    """

    @staticmethod
    def suits(problem: RecoveryProblem) -> bool:
        """Tell whether the problem has compiled kernels: those of the gradient have two axes."""
        frame = problem.frame
        return isinstance(frame, BlockFrame) and frame.uses_numba and len(frame.axes) == 2

    def begin(self) -> State:
        p = self.problem
        assert isinstance(p.frame, BlockFrame)
        self._set_steps(p.tau)
        self.iiter = 0
        self._strides = p.frame.grid.strides
        self._plan, size, margin = kernel_plan(p.frame, p.dtype), p.x0.size, max(self._strides)
        self._chunks = -(-size // primaldual.CHUNK)
        self._threads = thread_count(p.frame.workers, size)
        self._records = np.zeros(self._chunks)
        self._tile_records = [aligned(blocks.corners.size, p.dtype) for blocks in self._plan]
        self._ball = p.proxf
        if "data" in p.weights:
            self._ball = Ball(p.measurement.data, p.epsilon)
        elif _NoiseletBall.suits(p.measurement.source):
            self._ball = _NoiseletBall(p.measurement, p.epsilon)
        if p.rho:
            down, across = (on_rings(p.gradient.grid, k).view(np.uint8) for k in (0, 1))
            self._active = np.broadcast_to(down | across << 1, p.dims).flatten()

        sizes = [blocks.corners.size * blocks.factors.outputs for blocks in self._plan]
        lengths = {
            "frame": sum(sizes),
            "gradient": 2 * (margin + size),
            "bounds": size,
            "data": p.measurement.shape[0],
        }
        ends = np.cumsum([length * (term in p.weights) for term, length in lengths.items()])
        self._parts = dict(zip(lengths, map(slice, [0, *ends], ends), strict=True))
        y = aligned(ends[-1], p.dtype, zeros=True)
        self._tiles = np.split(y[self._parts["frame"]], np.cumsum(sizes)[:-1])
        self._gradient = [half[margin:] for half in np.split(y[self._parts["gradient"]], 2)]
        x, self._trial = aligned(size, p.dtype), aligned(size, p.dtype)
        xhat = aligned(size + margin, p.dtype, zeros=True)[:size]
        x[:] = xhat[:] = self._trial[:] = p.x0
        return x, xhat, y

    def rebalance(self, x: Array, tau: float) -> None:
        self._trial[:] = x + (self._trial - x) * (tau / self.tau.item())
        self._set_steps(tau)

    def distance(self, y: Array, other: Array) -> float:
        parts = [(self._parts[term], weight) for term, weight in self.problem.weights.items()]
        return math.hypot(*(norm(y[part] - other[part]) / weight for part, weight in parts))

    def _sweep(self, loop: Any, *arguments: Any, numbers: tuple[float, ...]) -> float:
        """Run a kernel over all pixels and return the length of the move that it made."""
        task = partial(loop, *arguments, np.array(numbers, self.problem.dtype), self._records)
        run_split(task, self._chunks, self._threads)
        return math.sqrt(self._records.sum())

    def _dual_step(self, term: str) -> float:
        return self.mu.item() * self.problem.weights.get(term, 0.0) ** 2

    def _update_frame(self, xhat: Array) -> float:
        frame, total = self.problem.frame, 0.0
        numbers = np.array([self._dual_step("frame"), self.relaxation], xhat.dtype)
        paired = isinstance(frame, BlockDFT)

        def share(blocks: Blocks, arrays: tuple[Array, ...], start: int, stop: int) -> None:
            work = workspace(blocks.factors, 1 + SPARE)
            primaldual.frame_dual(blocks, arrays, numbers, paired, work, start, stop)

        for k, blocks in enumerate(self._plan):
            arrays = (xhat, self._trial, self._tiles[k], self._tile_records[k])
            run_split(
                partial(share, blocks, arrays),
                blocks.jobs,
                thread_count(frame.workers, blocks.cost),
            )
            total += self._tile_records[k][: blocks.blocks].sum(dtype=float)
        return math.sqrt(total)

    def _update_data(self, xhat: Array, dual: Array) -> float:
        step, measurement = self._dual_step("data"), self.problem.measurement
        move = self._ball.proxdual(dual + step * measurement.matvec(xhat), step) - dual
        dual += self.relaxation * move
        self._trial += measurement.rmatvec(dual)
        return norm(move)

    def step(self, x: Array, xhat: Array, y: Array, show: bool = False) -> State:
        p, tau, relaxation = self.problem, self.tau.item(), self.relaxation
        if "data" in p.weights:
            share, correction, limits = 0.0, self._trial, p.bounds
        else:
            (share, correction), limits = self._ball.correction(self._trial), (-math.inf, math.inf)
            correction = np.require(correction, requirements=["C", "A", "W"])
        numbers = (share, *limits, relaxation, 1 / tau)
        primal = self._sweep(primaldual.primal, (x, xhat, self._trial, correction), numbers=numbers)
        dual = {"frame": self._update_frame(xhat)}
        if "data" in p.weights:
            dual["data"] = self._update_data(xhat, y[self._parts["data"]])
        if p.rho:
            arguments = (xhat, *self._gradient), self._active, self._strides
            steps = (self._dual_step("gradient"), relaxation, p.rho)
            dual["gradient"] = self._sweep(primaldual.gradient_dual, *arguments, numbers=steps)
        arrays = (x, xhat, self._trial, y[self._parts["bounds"]], *self._gradient)
        numbers = (self._dual_step("bounds"), relaxation, *p.bounds, tau)
        dual["bounds"] = self._sweep(primaldual.descend, arrays, self._strides, numbers=numbers)
        self.moves = primal, math.hypot(*(dual[term] / w for term, w in p.weights.items()))
        self.iiter += 1
        return x, xhat, y
