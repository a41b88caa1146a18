"""Three-dimensional and tapered frames against dense matrices built from their definitions."""

import itertools
import math
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import random
from scipy import fft

import pylops_dadcf as dadcf

AXES = (0, 1, 2)
SINES = {dadcf.DADCF: (dadcf.dst_matrix, 1), dadcf.RDADCF: (dadcf.rdst_matrix, 2)}


def along_an_axis(basis, length, block, shift):
    """Return the block-diagonal matrix of a basis, and each row's subband."""
    edges = sorted({0, length, *range(shift, length, block)})
    matrix, subbands = np.zeros((length, length)), []
    for start, stop in itertools.pairwise(edges):
        matrix[start:stop, start:stop] = basis(stop - start)
        subbands += range(stop - start)
    return matrix, np.array(subbands)


def dense(kind, dims, block, shift):
    def tree(letters):
        bases = (dadcf.dct_matrix if each == "C" else SINES[kind][0] for each in letters)
        return reduce(np.kron, (m for m, _ in map(along_an_axis, bases, dims, block, shift)))

    if kind is dadcf.BlockDCT:
        return tree("C" * len(dims))
    names = ("CCC", "CSS", "SCS", "SSC") if len(dims) == 3 else ("CC", "SS")
    trees = np.array([tree(name) for name in names]) / math.sqrt(len(names))
    subbands = [along_an_axis(np.eye, *each)[1] for each in zip(dims, block, shift, strict=True)]
    planes = trees.copy()
    for row, subband in enumerate(itertools.product(*subbands)):
        plain = [axis for axis, k in enumerate(subband) if k < SINES[kind][1]]
        t = trees[:, row]
        if len(dims) - len(plain) == 3:
            for plane, (b, c) in enumerate([(1, 1), (1, -1), (-1, 1), (-1, -1)]):
                planes[plane, row] = (t[0] - b * c * t[1] - c * t[2] - b * t[3]) / 2
        elif len(dims) - len(plain) == 2:
            for i, j in itertools.combinations(range(len(names)), 2):
                if all(names[i][axis] == names[j][axis] for axis in plain):
                    planes[[i, j], row] = np.array([t[i] - t[j], t[i] + t[j]]) / math.sqrt(2)
    return planes.reshape(-1, math.prod(dims))


def assert_is(Op, matrix):
    x, y = random((Op.shape[1], 3)), random((Op.shape[0], 3))
    assert_allclose(Op.matmat(x), matrix @ x, atol=1e-12)
    assert_allclose(Op.rmatmat(y), matrix.T @ y, atol=1e-12)


kinds = pytest.mark.parametrize("kind", [dadcf.DADCF, dadcf.RDADCF, dadcf.BlockDCT])
engines = pytest.mark.parametrize("engine", ["numba", "numpy"])


@kinds
@engines
def test_three_axes(kind, engine):
    dims, block, shift = (6, 7, 11), (4, 3, 8), (1, 0, 2)
    Op = kind(dims, block, axes=AXES, shift=shift, engine=engine)
    assert Op.dimsd == (dims if kind is dadcf.BlockDCT else (4, *dims))
    assert_is(Op, dense(kind, dims, block, shift))


@kinds
@engines
@pytest.mark.parametrize(("dims", "block"), [((11, 13), (4, 8)), ((5, 7, 6), (4, 6, 4))])
def test_tapers(kind, engine, dims, block):
    members = []
    for shift in itertools.product(*((0, side // 2) for side in block)):
        sides = zip(dims, block, shift, strict=True)
        window = reduce(
            np.kron, (np.sin(np.pi * ((np.arange(n) - s) % m + 0.5) / m) for n, m, s in sides)
        )
        members.append(dense(kind, dims, block, shift) * window)
    Op = dadcf.TaperedFrame(kind, dims, block, AXES[: len(dims)], engine=engine)
    assert Op.dimsd == (len(members), *Op.frames[0].dimsd)
    assert_is(Op, np.vstack(members))


@engines
def test_shifted_volumes(engine):
    dims, block = (5, 7, 6), (4, 4, 4)
    Op = dadcf.ShiftedFrame(dadcf.RDADCF, dims, 4, axes=AXES, engine=engine)
    assert Op.shifts == [(0, 0, 0), (2, 2, 2), (1, 3, 3), (3, 1, 1)]
    assert_is(Op, np.vstack([dense(dadcf.RDADCF, dims, block, s) for s in Op.shifts]) / 2)


def test_atoms_of_a_volume_are_plane_waves():
    atoms = dadcf.DADCF((8, 8, 8), axes=AXES).atoms()
    u, v, w = np.ix_(*(np.pi * k * (np.arange(8) + 0.5) / 8 for k in (2, 5, 3)))
    for plane, (b, c) in enumerate([(1, 1), (1, -1), (-1, 1), (-1, -1)]):
        assert_allclose(atoms[plane, 2, 5, 3], np.cos(u + b * v + c * w) / 32, atol=1e-14)


def test_subbands_and_atoms_agree_with_the_coefficients():
    x = random((8, 12, 16))
    frame = dadcf.TaperedFrame(dadcf.DADCF, x.shape, 4, AXES)
    bands = frame.subbands(frame @ x)[0]
    assert bands.shape == (4, 4, 4, 4, 2, 3, 4)
    expected = np.tensordot(frame.atoms(), x[4:8, 8:12, 4:8], 3)
    assert_allclose(bands[..., 1, 2, 1], expected, atol=1e-12)
    plain = dadcf.BlockDCT(x.shape, 4, axes=AXES)
    assert_allclose((plain @ x)[:4, :4, :4], fft.dctn(x[:4, :4, :4], norm="ortho"), atol=1e-12)


@pytest.mark.parametrize("method", ["fast", "paper"])
@pytest.mark.parametrize("tapered", [False, True])
def test_recover_takes_a_volume(method, tapered):
    x = 0.5 + 0.4 * np.cos(np.tensordot([0.3, 0.2, -0.25], np.indices((8, 16, 16)), 1))
    frame = dadcf.RDADCF(x.shape, axes=AXES)
    frame = dadcf.TaperedFrame(dadcf.RDADCF, x.shape, 8, AXES) if tapered else frame
    Op = dadcf.NoiseletSampling(x.shape, 0.4)
    assert dadcf.RecoveryProblem(Op, Op @ x, frame).gradient.dimsd == (3, *x.shape)
    result = dadcf.recover(Op, Op @ x, frame, method=method)
    assert result.converged
    assert np.std(result.x - x) < 0.04


@pytest.mark.parametrize("name", ["BlockDFT", "BlockDHT", "DADCFPyramid", "BlockPermutation"])
def test_planar_operators_refuse_three_axes(name):
    with pytest.raises(ValueError, match=f"{name} is two-dimensional"):
        getattr(dadcf, name)((8, 8, 8), axes=AXES)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"block": 7}, "block must be even"),
        ({"block": (4, 4), "axes": AXES}, "block must be an integer or three"),
        ({"block": 128, "axes": AXES}, "at most 64 x 64 x 64"),
        ({"axes": (0, 1, 1)}, "different axes"),
        ({"shift": 1}, "takes no shift"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        dadcf.TaperedFrame(dadcf.DADCF, (8, 8, 8), **options)
