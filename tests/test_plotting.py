import matplotlib.pyplot as plt
import numpy as np
import pytest
from instruments import microscope
from numpy.testing import assert_allclose
from samples import FRAMES, photograph, random

import pylops_dadcf as dadcf
from pylops_dadcf import plotting


@pytest.mark.parametrize("name", FRAMES)
def test_frame_plots_draw_on_the_given_axes(name):
    frame, (a, b, c) = FRAMES[name]((16, 16), (4, 3)), plt.subplots(1, 3)[1]
    assert plotting.plot_atoms(frame, a) is a
    assert plotting.plot_tiling(frame, b) is b
    assert plotting.plot_subbands(frame, frame @ photograph(16), c) is c
    assert_allclose(
        np.sort(a.images[0].get_array().compressed()), np.sort(frame.atoms(), axis=None)
    )
    assert c.images[0].get_array().count() == frame.subbands(frame @ photograph(16)).size


@pytest.mark.parametrize(("name", "directional"), [("DCT", False), ("RDADCF", True), ("DFT", True)])
def test_only_directional_frames_have_a_coloured_tiling(name, directional):
    colours = plotting.plot_tiling(FRAMES[name]((8, 8))).images[0].get_array()
    assert (np.ptp(colours, axis=2).mean() > 0.1) == directional


def test_responses_are_the_rows_spectra():
    lines = plotting.plot_responses(dadcf.dct_matrix(4)).lines
    assert_allclose(
        [line.get_ydata() for line in lines],
        abs(np.fft.rfft(dadcf.dct_matrix(4), 1024)),
        atol=1e-12,
    )


def test_insets_show_the_zoomed_square():
    x = photograph(16)
    _, after = plotting.plot_comparison({"a": x / 2, "b": x}, zoom=(2, 5, 4), limits=(0, 1))
    assert_allclose(after.child_axes[0].images[0].get_array(), x[2:6, 5:9])
    with pytest.raises(ValueError, match="does not lie within"):
        plotting.plot_comparison({"a": x}, zoom=(14, 0, 4))


def test_convergence_draws_the_history():
    result = dadcf.Result(np.zeros(1), 2, True, 0.0, np.array([1, 0.1]))
    assert_allclose(
        plotting.plot_convergence({"a": result}).lines[0].get_xydata(), [[1, 1], [2, 0.1]]
    )


def test_a_noise_model_is_drawn_over_its_evidence():
    model = dadcf.estimate_noise(microscope("scanning", 30, size=256)[0])
    left, right = plotting.plot_noise(model)
    line, dots = (each.get_xydata().T for each in left.lines)
    assert_allclose(np.interp(dots[0], *line), dots[1], rtol=0.3)
    assert_allclose(right.lines[-1].get_ydata(), model.evidence.powers[0].ravel()[1:])
    for image in np.zeros((9, 9)), random((12, 12)), random((20, 20, 20)):
        assert len(plotting.plot_noise(dadcf.estimate_noise(image))) == 2


def test_tapered_and_solid_frames_are_drawn():
    frame = dadcf.TaperedFrame(dadcf.DADCF, (8, 8, 8), 4, axes=(0, 1, 2))
    assert plotting.plot_atoms(frame).images[0].get_array().count() == 4 * 16 * 16
    assert (
        plotting.plot_subbands(frame, frame @ random(frame.dims)).images[0].get_array().max() == 0
    )


def test_an_uneven_level_is_drawn():
    level = np.linspace(1, 4, 96)[:, None]
    *_, ax = plotting.plot_noise(dadcf.estimate_noise(level * random((96, 96))))
    drawn = ax.images[0].get_array()
    assert drawn[80].mean() / drawn[16].mean() == pytest.approx(level[80] / level[16], rel=0.2)


@pytest.mark.parametrize("angle", [0, 30, 90, 125])
def test_strokes_lie_along_the_stripes(angle):
    rows, columns = np.indices((64, 64))
    along = np.exp(1j * np.radians(angle))
    strokes = plotting.plot_orientation(
        np.cos(rows * along.real - columns * along.imag)
    ).collections[0]
    found = (strokes.U + 1j * strokes.V).reshape(4, 4)[1:3, 1:3]
    assert np.abs(np.angle((found / along) ** 2, deg=True)).max() < 8


def test_gains_are_drawn_at_their_wavenumbers():
    frame = dadcf.TaperedFrame(dadcf.DADCF, (64, 64), 16)
    down, across = frame.wavenumbers()
    gains = (down * across > 0) & (frame.centres()[0] < 32)
    top, bottom = (
        plotting.plot_gains(frame, gains, at).images[0].get_array() for at in ((16, 32), (48, 32))
    )
    assert (top[180, 200], top[180, 60], top[70, 60], bottom.max()) == (1, 0, 1, 0)
