"""What a user states is the only candidate of its kind, and what is chosen can be seen."""

import numpy as np
import pylops
import pytest
from numpy.testing import assert_array_equal
from problems import bell, blur, tomography
from pylops.optimization.basic import cgls
from samples import photograph, psnr, random
from scipy import ndimage

import pylops_dadcf as dadcf
from pylops_dadcf import restore

X = photograph(48)
BLUR = blur(bell(0.9), X.shape, None)
NOISE = random(X.shape)
Y = BLUR @ X + 0.02 * NOISE
DISC = np.hypot(*(np.indices(X.shape) - 23.5)) < 18
RAYS = tomography(14, X.shape, None)


def scan(image, sigma=0.1):
    return RAYS @ image.ravel() + sigma * random(RAYS.shape[0], 1)


@pytest.fixture(scope="module")
def plain():
    return restore(BLUR, Y)


def test_the_scores_show_why_the_prior_won(plain):
    assert {each.prior for each in plain.scores} == {"frames", "network", "smooth", "tv", "sparse"}
    assert (plain.scores[0].prior, plain.scores[0].strength) == plain.priors[0][:3:2]
    assert 0.02 < plain.scores[0].error < 0.05
    header, *rows = str(plain.scores).splitlines()
    assert header.split() == ["prior", "noise", "strength", "error", "standard_error", "penalty"]
    assert len(rows) == len(plain.scores)


@pytest.mark.parametrize(
    ("stated", "field", "value"),
    [
        ({"prior": "smooth"}, "prior", "smooth"),
        ({"strength": 0.03}, "strength", pytest.approx(0.03)),
        ({"likelihood": "gaussian"}, "noise", "gaussian"),
        ({"likelihood": "robust"}, "noise", "robust"),
    ],
)
def test_what_is_stated_has_no_rival(stated, field, value):
    y = Y.copy()
    y[7::13, 5::11] += 0.5
    scores = restore(BLUR, y, **stated).scores
    assert [getattr(each, field) for each in scores] == [value] * len(scores) != []


def test_with_everything_stated_the_prior_runs_once_on_all_the_data():
    calls = []

    def prior(image, sigma):
        calls.append(sigma)
        return ndimage.gaussian_filter(image, 0.5)

    result = restore(BLUR, Y, prior=prior, sigma=0.02, likelihood="gaussian", niter=5)
    assert (len(calls), result.scores) == (5, ())


@pytest.mark.parametrize("height", [0.4, 5])
@pytest.mark.parametrize("how", ["like", "budget"])
def test_robust_is_as_good_as_a_mask_with_no_search(how, height, plain):
    hit = random(X.shape, 2) > 1.8
    y = Y + height * hit * np.sign(random(X.shape, 3))
    options = {"like": plain} if how == "like" else {"budget": 70}
    masked, robust = (
        restore(BLUR, y, **options, **each) for each in ({"mask": hit}, {"likelihood": "robust"})
    )
    assert psnr(robust.x, X) > psnr(masked.x, X) - 1
    assert psnr(restore(BLUR, y, like=robust).x, X) > psnr(masked.x, X) - 1
    assert restore(BLUR, y, like=robust, sigma=0.01).likelihood == "robust"


@pytest.mark.parametrize("prior", ["tv", "smooth"])
def test_like_replays_any_prior_and_yields_to_what_is_stated(prior):
    first = restore(RAYS, scan(X), dims=X.shape, prior=prior, bounds=(0, None))
    again = restore(RAYS, scan(X), dims=X.shape, like=first, bounds=(0, None))
    assert (again.priors[0].name, again.scores) == (prior, ())
    assert psnr(again.x, X) > psnr(first.x, X) - 0.5
    other = restore(RAYS, scan(X), dims=X.shape, like=first, prior="frames", sigma=0.3)
    assert other.priors[0][::2] == ("frames", pytest.approx(0.3))


def test_no_noise_means_an_exact_fit():
    Op = dadcf.NoiseletSampling(X.shape, 1.0)
    assert psnr(restore(Op, Op @ X, sigma=0).x, X) > 100


@pytest.mark.parametrize("budget", [36, 60, 120])
def test_few_products_keep_up_with_cgls(budget):
    Op = pylops.Diagonal(1 + 0.3 * np.tanh(random(X.shape, 4)))
    y = Op @ X + 0.002 * NOISE
    classical = cgls(Op, y.ravel(), niter=budget // 2)[0].reshape(X.shape)
    assert psnr(restore(Op, y, sigma=0.002, budget=budget).x, X) > psnr(classical, X) - 1


def test_noise_that_follows_the_signal_is_found_in_flat_data():
    Op = tomography(60, X.shape, None)
    clean = Op @ (X * DISC).ravel()
    sigma = 0.03 * np.exp(2.5 * clean / clean.max())
    y, options = clean + sigma * random(clean.shape), {"dims": X.shape, "bounds": (0, None)}
    found, told = (restore(Op, y, sigma=each, **options) for each in (None, sigma))
    assert "uneven" in found.noise[0]
    assert psnr(found.x, X * DISC) > psnr(told.x, X * DISC) - 1.5


def test_a_smooth_signal_gets_the_smooth_prior_that_is_asked_for():
    x, Op = np.sin(np.arange(300) / 25), pylops.CausalIntegration(300)
    y = Op @ x + 0.3 * random(300)
    assert np.std(restore(Op, y, dims=300, prior="smooth").x - x) < 0.1 * np.std(np.diff(y) - x[1:])


def test_a_support_holds_and_helps():
    x, y = X * DISC, scan(X * DISC)
    options = {"dims": X.shape, "prior": "frames", "sigma": 0.1, "likelihood": "gaussian"}
    inside = restore(RAYS, y, support=DISC, **options).x
    assert not inside[~DISC].any()
    assert psnr(inside, x) > psnr(restore(RAYS, y, **options).x, x) + 0.5
    limits = np.where(DISC, -np.inf, 0), np.where(DISC, np.inf, 0)
    assert_array_equal(restore(RAYS, y, bounds=limits, **options).x, inside)
    around = restore(RAYS, scan(X + 0.2 * DISC), support=DISC, background=X, **options).x
    assert_array_equal(around[~DISC], X[~DISC])


def test_a_repeated_scan_gets_a_prior_on_the_change():
    x = X.copy()
    x[20:27, 12:18] += 0.3
    result = restore(RAYS, scan(x), dims=X.shape, background=X)
    assert result.priors[0].name in ("frames of the change", "tv of the change")
    assert np.std(result.x - x) < 0.3 * np.std(X - x)


def test_the_solver_keeps_pylops_conventions(capsys):
    Op, y = pylops.Diagonal(np.stack([2 + X, 3 - X], -1)), 50 * np.stack([Y, Y.T], -1)
    solver = dadcf.Restore(Op)
    options = {"batch_axis": 2, "prior": "tv", "niter": 6, "preallocate": True}
    result = solver.solve(y, show=True, itershow=(1, 1, 100), **options)
    assert_array_equal(solver.y, y.ravel())
    assert len(solver.cost) == solver.iiter + 1 == 7
    assert solver.cost[-1] == pytest.approx(np.linalg.norm(Op @ result.x - y))
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [row[0] for row in rows if len(row) == 2] == ["1", "6"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"support": DISC[1:]}, "support has shape"),
        ({"support": 0 * DISC}, "support holds no pixel"),
        ({"bounds": (0, np.ones(5))}, "bounds has shape"),
        ({"bounds": (X, 0.5)}, "lower below upper"),
        ({"bounds": (np.nan, 1)}, "not NaN"),
        ({"prior": "tv of the change"}, "needs a background"),
    ],
)
def test_bad_orders_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        restore(BLUR, Y, **options)
