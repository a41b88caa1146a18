"""A frame is what its `analyse` and `synthesise` say, whichever engine there is."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import random

import pylops_dadcf as dadcf

DIMS = (12, 20)


class Reversal:
    """Reverse the order of the subbands along the last axis."""

    def analyse(self, blocks):
        return super().analyse(blocks)[..., ::-1]

    def synthesise(self, coefficients):
        return super().synthesise(coefficients[..., ::-1])


class Reversed(Reversal, dadcf.RDADCF):
    pass


class Renamed(dadcf.RDADCF):
    pass


@pytest.mark.parametrize("parent", [dadcf.BlockDCT, dadcf.BlockDFT, dadcf.BlockDHT, dadcf.RDADCF])
def test_an_override_is_used(parent):
    frame, x = type("Child", (Reversal, parent), {})(DIMS, 4), random(DIMS)
    expected = parent(DIMS, 4) @ x
    expected = expected.reshape(*expected.shape[:-1], -1, 4)[..., ::-1].reshape(expected.shape)
    assert_allclose(frame @ x, expected, atol=1e-12)
    assert_allclose(frame.H @ expected, x, atol=1e-12)


def test_an_override_is_used_in_unions_and_priors():
    x = random(DIMS)
    frame, twin = (dadcf.TaperedFrame(Reversed, DIMS, 4, engine=e) for e in ("auto", "numpy"))
    assert_allclose(frame @ x, twin @ x, atol=1e-12)
    weights = np.abs(random(frame.dimsd, 1))
    ours, plain = (dadcf.FrameSparsity(F, 0.2, weights=weights, niter=3) for F in (frame, twin))
    assert_allclose(ours.prox(x, 1.0), plain.prox(x, 1.0), atol=1e-12)


def test_only_an_override_loses_the_kernels():
    assert Renamed(DIMS, engine="numba").uses_numba
    with pytest.raises(ValueError, match="override analyse or synthesise"):
        Reversed(DIMS, engine="numba")
