"""What users tell `restore`, the noise that it finds untold, and its diagnostics."""

import warnings

import numpy as np
import pylops
import pyproximal
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import OPERATORS, bell, blur, counted, layers
from pylops.optimization.callback import Callbacks
from samples import photograph, psnr, random
from scipy import ndimage
from skimage.restoration import denoise_tv_chambolle

import pylops_dadcf as dadcf
from pylops_dadcf import ConvergenceWarning, deblur, restore

X = photograph(64)
BLUR = blur(bell(1.2), X.shape, None)
CLEAN, NOISE = BLUR @ X, random(X.shape)
Y = CLEAN + 0.02 * NOISE
HIT = random(X.shape, 1) > 1.9


@pytest.fixture(scope="module")
def plain():
    return restore(BLUR, Y)


def test_a_map_of_sigma_weights_the_data():
    sigma = np.where(np.arange(64) % 2, 0.15, 0.005)[:, None]
    y = CLEAN + sigma * NOISE
    assert psnr(restore(BLUR, y, sigma=sigma).x, X) > psnr(restore(BLUR, y, sigma=0.1).x, X) + 3


@pytest.mark.parametrize("how", ["mask", "masked array", "robust", "untold"])
def test_spoiled_measurements_do_little_harm(how, plain):
    hit = HIT & (random(X.shape, 2) > 1) if how == "untold" else HIT
    y = np.where(hit, np.nan if "mask" in how else Y + 2 * random(X.shape, 3), Y)
    options = {"mask": {"mask": hit}, "robust": {"likelihood": "robust"}}.get(how, {})
    result = restore(BLUR, np.ma.masked_invalid(y) if how == "masked array" else y, **options)
    assert psnr(result.x, X) > psnr(plain.x, X) - 0.6


def test_counts_and_correlated_noise():
    counts = np.random.default_rng(0).poisson(60 * CLEAN.clip(0))
    assert psnr(restore(BLUR, counts, likelihood="poisson").x / 60, X) > psnr(CLEAN, X) - 0.5
    shared = CLEAN + ndimage.gaussian_filter(0.06 * NOISE, 0.8)
    assert psnr(restore(BLUR, shared).x, X) > psnr(shared, X) + 1.5


def test_the_identity_is_as_good_as_denoise():
    y = X + 0.08 * NOISE
    assert psnr(restore(pylops.Identity(X.shape), y).x, X) > psnr(dadcf.denoise(y), X) - 0.5


def test_bounds_do_more_than_clip():
    x, seen = 1.0 * (ndimage.gaussian_filter(NOISE, 2) > 0), []
    y = BLUR @ x + 0.01 * NOISE.T
    bounded = restore(BLUR, y, bounds=(0, 1), prior="frames", callback=seen.append)
    assert 0 <= np.min(seen) < np.max(seen) <= 1
    assert psnr(bounded.x, x) > psnr(restore(BLUR, y, prior="frames").x.clip(0, 1), x) + 0.3
    assert (
        deblur(ndimage.convolve(x, bell(1.2)) + 0.01 * NOISE.T, bell(1.2), bounds=(0, None)).min()
        >= 0
    )


@pytest.mark.parametrize(
    ("prior", "name"),
    [
        ("tv", "tv"),
        (pyproximal.TV(X.shape), "TV"),
        (
            dadcf.FrameSparsity(dadcf.ShiftedFrame(dadcf.RDADCF, X.shape), 30.0, niter=5),
            "FrameSparsity",
        ),
        (dadcf.FrameDenoiser(X.shape, quick=True), "FrameDenoiser"),
        (["sparse", lambda image, sigma: denoise_tv_chambolle(image, sigma / 2)], "<lambda>"),
    ],
)
def test_other_priors(prior, name):
    result = restore(BLUR, Y, prior=prior)
    assert {each.name for each in result.priors} == {name}
    assert psnr(result.x, X) > psnr(Y, X) + 2


def test_points_and_spike_trains_get_the_sparse_prior():
    sky = 1.0 * (random(X.shape, 4) > 2.5)
    train = np.resize(np.r_[np.zeros(20), 1, np.zeros(13), -0.6], 300)
    wavelet = pylops.utils.wavelets.ricker(0.004 * np.arange(15), 30)[0]
    for Op, x in (BLUR, sky), (pylops.signalprocessing.Convolve1D(300, wavelet, offset=14), train):
        result = restore(Op, Op @ x + 0.003 * random(x.shape), dims=x.shape)
        assert [each.name for each in result.priors] == ["sparse"]
        assert np.std(result.x - x) < 0.15 * x.std()


@pytest.mark.parametrize("noise", ["coloured", "spiky"])
def test_points_are_found_in_noise_that_is_not_white(noise):
    sky, Op = 1.0 * (random(X.shape, 4) > 2.5), blur(bell(0.9), X.shape, None)
    errors = 0.01 * ndimage.gaussian_filter(NOISE, 0.8)
    if noise == "spiky":
        errors = 0.003 * NOISE + 0.1 * (random(X.shape, 5) > 2.7)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        result = restore(Op, Op @ sky + errors)
    assert [each.name for each in result.priors] == ["sparse"]
    # The frames judge the noise models, and find no colour beside points.
    assert np.std(result.x - sky) < (0.15 if noise == "coloured" else 0.1) * sky.std()


def test_points_that_are_seen_directly_are_denoised_without_a_warning():
    sky = 1.0 * (random(X.shape, 4) > 2.5)
    result = restore(pylops.Identity(X.shape), sky + 0.02 * NOISE)
    assert np.std(result.x - sky) < 0.004


def test_photons_on_a_ground_without_any_are_not_amplified():
    x = X * (np.hypot(*(np.indices(X.shape) - 32)) < 22)
    y = np.random.default_rng(0).poisson(300 * (BLUR @ x).clip(0)) / 300
    assert psnr(restore(BLUR, y).x, x) > psnr(y, x) + 2


def test_like_takes_a_choice_over_on_any_scale(plain):
    calls = []
    again = restore(counted(BLUR, calls), 1e3 * (CLEAN + 0.02 * NOISE.T), dims=X.shape, like=plain)
    assert len(calls) == again.applications <= 150
    assert [each[:2] for each in again.priors] == [each[:2] for each in plain.priors]
    assert psnr(again.x / 1e3, X) > psnr(plain.x, X) - 0.4
    assert plain.priors[0].name in repr(plain)


def test_x0_is_where_it_starts(plain):
    cold, warm = (restore(BLUR, Y, like=plain, niter=1, prior=None, x0=x0) for x0 in (None, X))
    assert psnr(warm.x, X) > psnr(cold.x, X) + 1


def test_the_items_of_a_batch_have_no_say_in_each_other():
    shots = np.stack([layers((24, 40), seed) * scale for seed, scale in enumerate((1, 1e4))], 1)
    live = np.flatnonzero(random(24) > -0.5)
    whole = restore(pylops.Restriction(shots.shape, live, axis=0), shots[live], batch_axis=1)
    one = restore(pylops.Restriction((24, 40), live, axis=0), shots[live, 0])
    assert_allclose(whole.x[:, 0], one.x, atol=1e-6)
    assert {each.item for each in whole.priors} == {0, 1}


def test_it_is_a_pylops_solver(plain):
    class Watcher(Callbacks):
        stop, steps = False, 0

        def on_step_end(self, solver, x):
            self.steps += 1
            self.stop = self.steps == 2

    assert_array_equal(dadcf.Restore(BLUR).solve(Y)[0], plain.x.ravel())
    assert dadcf.Restore(BLUR, [Watcher()]).solve(Y, like=plain).niter == 2


@pytest.mark.filterwarnings(
    "ignore:.*[Nn]umba", "ignore::FutureWarning", "ignore::pylops_dadcf.ConvergenceWarning"
)
def test_it_serves_as_solver_in_pylops_routines():
    axis, time = 10.0 * np.arange(16), 0.004 * np.arange(70)
    wavelet, _, middle = pylops.utils.wavelets.ricker(time[:15], 25)
    ends = np.array([axis[::3], np.zeros(6)])
    lsm = pylops.waveeqprocessing.LSM(
        axis, axis, time, ends, ends, 1500.0, wavelet, middle, mode="analytic"
    )
    model = np.zeros((16, 16))
    model[:, 9] = 1
    assert np.std(lsm.solve(lsm.Demop @ model, solver=restore) - model) < 0.3 * model.std()
    # Events of a known dip each get their ghost from a sea surface 12 m above the receivers.
    samples, traces = np.indices((96, 40))

    def arrivals(ghost):
        total = 0
        for start, slope in (25, 0.3), (60, -0.5):
            cosine = np.sqrt(1 - (slope * 0.004 / 10 * 1500) ** 2)
            delay = start + slope * (traces - 20) + ghost * 2 * 12 * cosine / 1500 / 0.004
            total = total + (1 - 2 * (u := (0.45 * (samples - delay)) ** 2)) * np.exp(-u)
        return total

    p = arrivals(0) - arrivals(1)
    options = {
        "win": np.ones_like(p),
        "npad": 3,
        "ntaper": 3,
        "solver": restore,
        "dims": p.shape,
    }
    up, _ = pylops.waveeqprocessing.Deghosting(p, 96, 40, 0.004, 10.0, 1500.0, 12.0, **options)
    assert np.std(up - arrivals(0)) < 0.3 * np.std(p - arrivals(0))


def test_a_truncated_scan_is_reported_without_advice_on_sigma():
    wide = photograph(64)
    y = (OPERATORS["tomography"](wide.shape, None) @ wide.ravel()).reshape(24, -1)[:, 18:-18]
    with pytest.warns(ConvergenceWarning, match="residual has") as caught:
        result = restore(
            OPERATORS["tomography"]((40, 40), None), y + 0.1 * random(y.shape), dims=(40, 40)
        )
    assert not result.converged
    assert "sigma" not in str(caught[0].message)


def test_a_short_axis_anywhere_is_named():
    with pytest.warns(UserWarning, match="channel_axis.*batch_axis"):
        restore(pylops.Identity((9, 3, 9)), np.ones((9, 3, 9)))


def test_kernels_as_they_come():
    blurred, psf = ndimage.convolve(X, bell(1.2)) + 0.005 * NOISE, np.pad(bell(1.2), 6)
    with pytest.warns(UserWarning, match="camera's offset"):
        sharp = deblur(blurred, 1e4 * psf + 50 + random(psf.shape))
    assert psnr(sharp, X) > psnr(blurred, X) + 3
    assert sharp.sum() == pytest.approx(blurred.sum(), rel=2e-3)
    with pytest.warns(ConvergenceWarning, match="not centred"):
        deblur(blurred[:9, :9], ndimage.uniform_filter(np.pad(psf, (0, 1)), 2))
    with pytest.warns(ConvergenceWarning, match="not deblurred"):
        assert_array_equal(deblur(blurred[:3], np.ones((99, 1))), blurred[:3])


def test_a_void_in_smooth_ground_is_filled_like_a_thin_plate():
    land, void = (
        ndimage.gaussian_filter(random((96, 96)), 12),
        np.hypot(*(np.indices((96, 96)) - 40)) < 9,
    )
    assert np.std((dadcf.inpaint(land, void) - land)[void]) < 0.01 * land.std()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": np.ones((64, 3))}, r"sigma has shape \(64, 3\)"),
        ({"likelihood": "rician"}, "likelihood must be one of"),
        ({"likelihood": "poisson"}, "never negative"),
        ({"mask": HIT[1:]}, "mask has shape"),
        ({"prior": "wavelets"}, "prior must be one of"),
        ({"x0": X[1:]}, "x0 has shape"),
        (
            {"like": dadcf.Result(X[1:], 1, True, 0.0, X[0], scales=((1, 1),))},
            "like is a result of shape",
        ),
        ({"batch_axis": 0}, "mixes the items"),
    ],
)
def test_bad_knowledge_is_refused_at_once(options, message):
    calls = []
    with pytest.raises(ValueError, match=message):
        restore(counted(BLUR, calls), Y - 0.5, dims=X.shape, **options)
    assert len(calls) <= 2


def test_a_regularizers_own_weight_has_no_effect():
    stated = {"sigma": 0.02, "likelihood": "gaussian", "niter": 8}
    light, heavy = (
        restore(BLUR, Y, prior=dadcf.FrameRegularizer(X.shape, weight, 1.0), **stated).x
        for weight in (2.0**-10, 4.0)
    )
    assert_allclose(light, heavy, atol=1e-6)
    assert psnr(light, X) > psnr(Y, X) + 2
