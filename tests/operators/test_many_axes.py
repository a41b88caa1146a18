"""Frames of four and five axes, reflecting rims, and a user's own frame."""

import itertools
from functools import reduce

import numpy as np
import pylops
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from problems import survey
from samples import photograph, psnr, random
from scipy import fft
from scipy.stats import qmc

import pylops_dadcf as dadcf

SINES = {dadcf.DADCF: (dadcf.dst_matrix, 1), dadcf.RDADCF: (dadcf.rdst_matrix, 2)}


def by_definition(kind, shape):
    """Build each atom as the real or the imaginary part of a product of cos + i s sin."""
    (sine, edge), count = SINES[kind], len(shape)
    rows = [(dadcf.dct_matrix(side), sine(side)) for side in shape]
    trees = [bits for bits in itertools.product((0, 1), repeat=count) if sum(bits) % 2 == 0]
    matrix = np.zeros((len(trees), *shape, np.prod(shape)))
    for subband, (plane, bits) in itertools.product(np.ndindex(shape), enumerate(trees)):
        factors = [rows[axis][bits[axis]][k] for axis, k in enumerate(subband)]
        turning = [axis for axis, k in enumerate(subband) if k >= edge]
        odd = sum(bits[axis] for axis in turning) % 2
        if len(turning) > 1:
            # The plane's rank in its group, in binary, gives the signs after the first.
            signs = [1] + [1 - 2 * bits[axis] for axis in turning[:-1]]
            signs[-1] *= (-1) ** odd
            for axis, sign in zip(turning, signs, strict=True):
                cosines, sines = (each[subband[axis]] for each in rows[axis])
                factors[axis] = cosines + 1j * sign * sines
            factors[0] = factors[0] / (1j * signs[-1]) ** odd / 2 ** ((len(turning) - 1) / 2)
        matrix[plane, *subband] = reduce(np.kron, factors).real
    return matrix.reshape(-1, np.prod(shape)) / len(trees) ** 0.5


@pytest.mark.parametrize("kind", SINES)
@pytest.mark.parametrize("shape", [(4, 3), (3, 4, 3), (3, 4, 3, 4), (3, 3, 4, 2, 3)])
def test_frames_equal_their_definition(kind, shape):
    frame = kind(shape, shape, axes=tuple(range(len(shape))))
    dense = by_definition(kind, shape)
    assert_allclose(frame.todense(), dense, atol=1e-12)
    assert_allclose(frame.H @ np.ones(len(dense)), dense.sum(axis=0), atol=1e-12)


def test_every_directional_atom_of_four_axes_is_its_plane_wave():
    frame = dadcf.DADCF((3, 4, 3, 4), 4, axes=(0, 1, 2, 3))
    places = np.indices(frame.dims).reshape(4, -1) + 0.5
    waves = np.exp(2j * np.pi * np.reshape(frame.wavenumbers(), (4, -1)).T @ places)
    atoms, chosen = frame.todense(), frame.directional().ravel()
    assert_allclose(np.abs(atoms[chosen] * 12 * 2), np.abs(waves.real[chosen]), atol=1e-12)


@pytest.mark.parametrize("kind", [dadcf.DADCF, dadcf.BlockDCT, dadcf.BlockDFT, dadcf.BlockDHT])
def test_an_axis_of_length_one_has_no_say_in_directions(kind):
    assert kind((1, 8)).directional().reshape(-1, 8)[:, 1:4].all()
    thin, flat = dadcf.RDADCF((1, 9, 8), axes=(0, 1, 2)), dadcf.RDADCF((9, 8))
    assert (thin.directional()[:, 0] == flat.directional()[0]).all()


def test_coefficients_too_large_for_any_machine_are_named():
    frame = dadcf.TaperedFrame(dadcf.DADCF, (2,) * 23, 2, tuple(range(23)), taper=False)
    with pytest.raises(MemoryError, match=r"take 2.81e\+05 GB"):
        frame @ np.zeros(frame.dims)


@given(
    st.lists(st.integers(1, 21), min_size=3, max_size=3),
    st.lists(st.booleans(), min_size=3, max_size=3),
    st.sampled_from(["cut", "reflect"]),
)
def test_any_tapers_are_parseval_in_both_engines(dims, taper, boundary):
    x, options = random(dims), {"taper": taper, "boundary": boundary}
    fast, plain = (
        dadcf.TaperedFrame(dadcf.DADCF, dims, (2, 6, 4), (0, 1, 2), engine=engine, **options)
        for engine in ("numba", "numpy")
    )
    assert fast.dimsd[0] == 2 ** sum(taper)
    assert_allclose(fast @ x, plain @ x, atol=1e-12)
    assert_allclose(fast.H @ (fast @ x), x, atol=1e-12)
    c = random(fast.dimsd, 1)
    assert_allclose(fast.H @ c, plain.H @ c, atol=1e-12)


def test_a_reflecting_block_reads_the_mirrored_signal():
    x, window = random(30), np.sin(np.pi * (np.arange(8) + 0.5) / 8)
    frame = dadcf.TaperedFrame(dadcf.BlockDCT, 30, 8, axes=0, boundary="reflect")
    scaled = x[:4] / np.sqrt(1 + window[3::-1] ** 2)
    expected = fft.dct(window * np.r_[scaled[::-1], scaled], norm="ortho")
    assert_allclose((frame @ x)[1, :8], expected, atol=1e-12)
    assert frame.centres()[0][1, 0] == -0.5


def test_only_a_reflecting_boundary_keeps_the_rim():
    Op, errors = pylops.Restriction(50 * 61, np.flatnonzero(random(50 * 61) > 0.2)), []
    for boundary in "cut", "reflect":
        frame = dadcf.TaperedFrame(dadcf.DADCF, (50, 61), 16, boundary=boundary)
        options = {"SOp": frame.H, "eps": 0.01, "alpha": 1, "niter": 100}
        x = pylops.optimization.sparsity.fista(Op, np.ones(Op.shape[0]), **options)[0]
        errors.append(np.abs(x - 1).max())
    assert errors[0] > 0.3 > 0.08 > errors[1]


def test_the_shifts_of_stored_coefficients_stay():
    assert dadcf.ShiftedFrame(dadcf.BlockDCT, (8, 8, 8), 8, 7, axes=(0, 1, 2)).shifts == [
        *[(0, 0, 0), (4, 4, 4), (2, 6, 6), (6, 2, 2)],
        *[(1, 5, 3), (5, 1, 7), (3, 3, 5)],
    ]
    shifts = dadcf.ShiftedFrame(dadcf.BlockDCT, (8,) * 4, 8, 8, axes=(0, 1, 2, 3)).shifts
    assert set(shifts) == set(map(tuple, 8 * qmc.Sobol(4, scramble=False).random(8)))


class Sines(dadcf.BlockFrame):
    def analyse(self, blocks):
        return fft.dstn(blocks, axes=(-2, -1), norm="ortho")

    def synthesise(self, coefficients):
        return fft.idstn(coefficients, axes=(-2, -1), norm="ortho")


def test_a_users_frame_serves_everywhere():
    x = photograph(32)
    frame = dadcf.TaperedFrame(Sines, x.shape, 8, boundary="reflect")
    assert pylops.utils.dottest(frame, rtol=1e-10)
    noisy, Op = x + 0.1 * random(x.shape), dadcf.NoiseletSampling(x.shape, 0.5)
    assert psnr(dadcf.FrameSparsity(frame, 0.05).prox(noisy, 1.0), x) > psnr(noisy, x) + 2
    assert psnr(dadcf.recover(Op, Op @ x, frame).x, x) > 22
    with pytest.raises(ValueError, match="own frames"):
        Sines(x.shape, engine="numba")


def test_the_restorers_take_four_axes():
    x = survey((6, 7, 8, 40))
    dead = np.broadcast_to(random((6, 7, 8, 1)) > 0, x.shape)
    assert np.std(dadcf.inpaint(x * ~dead, dead) - x) < 0.15 * x.std()
    noisy = x + 0.5 * x.std() * random(x.shape)
    assert np.std(dadcf.denoise(noisy) - x) < 0.25 * x.std()
    Op = pylops.Smoothing1D(3, x.shape, axis=0)
    y = Op @ x + 0.05 * x.std() * random(x.shape)
    assert np.std(dadcf.restore(Op, y, budget=200).x - x) < 0.5 * np.std(y - x)
