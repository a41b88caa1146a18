"""What users stored with each release still opens, whole. `storing.py` wrote the archives."""

import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import storing
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from storing import normal

import pylops_dadcf as dadcf

ARCHIVES = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.zip"))}


def opened(release, member):
    """Return a stored object, and what its release computed with it."""
    return pickle.loads(zipfile.Path(ARCHIVES[release], member).read_bytes())


def each_stored(folder):
    """Run a test for each release and each name in a folder of its archive."""
    cases = []
    for release, path in ARCHIVES.items():
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if name.startswith(f"{folder}/")]
        cases += [(release, name.partition("/")[2]) for name in members]
    return pytest.mark.parametrize(("release", "name"), cases)


def relative_error(x, image):
    return np.linalg.norm(x.reshape(image.shape) - image) / np.linalg.norm(image - image.mean())


@each_stored("operators")
def test_operators_keep_their_layouts_and_seeds(release, name):
    stored, expected = opened(release, f"operators/{name}")
    fresh = storing.operators(release)[name]
    for Op in stored, pickle.loads(pickle.dumps(stored)), fresh:
        assert_allclose(storing.applied(Op), expected, atol=1e-12)
        assert_allclose(Op.H @ expected, fresh.H @ expected, atol=1e-12)
    assert (stored.dims, stored.dimsd, stored.dtype) == (fresh.dims, fresh.dimsd, fresh.dtype)


@pytest.mark.parametrize("release", ARCHIVES)
def test_an_adjoint_keeps_a_dask_array_in_its_shape(release):
    da = pytest.importorskip("dask.array", reason="needs the dask extra")
    adjoint, expected = opened(release, "operators/adjoint")
    image = adjoint @ da.from_array(normal(adjoint.dims))
    assert_allclose(image.compute(), expected.reshape(storing.DIMS), atol=1e-12)


@each_stored("priors")
def test_priors_shrink_as_they_did(release, name):
    stored, expected = opened(release, f"priors/{name}")
    fresh, size = storing.priors(release)[name]
    for prior in stored, fresh:  # FrameSparsity iterates to a tolerance.
        assert_allclose(prior.prox(normal(size), 1.0), expected, atol=5e-3)
    assert stored(normal(size)) == pytest.approx(fresh(normal(size)))


@each_stored("denoisers")
def test_denoisers_keep_their_settings(release, name):
    stored, fresh = opened(release, f"denoisers/{name}")[0], storing.denoisers()[name]
    x = normal(fresh.dims)
    assert_array_equal(stored.prox(x, 1.0), fresh.prox(x, 1.0))


@each_stored("problems")
def test_the_papers_problems_keep_their_parts(release, name):
    problem, expected = opened(release, f"problems/{name}")
    assert_allclose(storing.posed(problem), expected, atol=1e-9)
    arguments, options = storing.recoveries()[name.removeprefix("unused ")]
    fresh = dadcf.RecoveryProblem(*arguments, **options)
    assert (problem.epsilon, problem.axes) == (pytest.approx(fresh.epsilon), fresh.axes)
    coefficients = normal(problem.A.shape[0])
    assert problem.A.rmatvec(coefficients) @ problem.x0 == pytest.approx(
        coefficients @ problem.A.matvec(problem.x0)
    )


@each_stored("results")
def test_results_of_recover_keep_their_fields(release, name):
    result, fields = opened(release, f"results/{name}")
    assert isinstance(result, dadcf.Result)
    for field in "x", "niter", "converged", "residual", "history":
        assert_equal(getattr(result, field), fields[field])
    assert (result.sigma, len(result.priors), result[1]) == (None, 0, fields["niter"])
    assert f"niter={result.niter}" in repr(result)


def test_a_pickle_imports_the_package_by_a_module_that_is_gone():
    data = zipfile.Path(ARCHIVES["0.1.0"], "results/recover").read_bytes()
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)[0])"
    assert subprocess.check_output([sys.executable, "-c", code], input=data).startswith(b"Result(")


@each_stored("choices")
def test_results_of_restore_keep_their_fields(release, name):
    result, fields = opened(release, f"choices/{name}")
    assert_equal((result.x, result.sigma), (fields["x"], fields["sigma"]))
    priors = [(each.name, each.weight, each.strength, each.item) for each in result.priors]
    assert priors == fields["priors"]
    assert f"niter={fields['niter']}" in repr(result)


@each_stored("choices")
@pytest.mark.filterwarnings("ignore::pylops_dadcf.ConvergenceWarning")
def test_results_of_restore_serve_as_like(release, name):
    Op, image, sigma, _ = storing.inversions()[name]
    y = storing.measured(Op, image, sigma, seed=1)
    stored = opened(release, f"choices/{name}")[0]
    again = dadcf.restore(Op, y, like=stored)
    # 0.3.0 did not record that the noise was uneven, and its own error there was 0.32.
    most = 0.45 if (release, name) == ("0.3.0", "uneven noise") else 0.15
    assert relative_error(again.x, image) < most


@pytest.mark.parametrize(("release", "prior"), [("0.5.0", "network"), ("0.6.0", "frames")])
def test_like_takes_the_prior_that_frames_meant_at_the_time(release, prior):
    Op, image, _, _ = storing.inversions()["sensed tiles"]
    stored = opened(release, "choices/sensed tiles")[0]
    assert dadcf.restore(Op, Op @ image, like=stored, niter=1).priors[0].name == prior


@pytest.mark.parametrize(
    ("name", "prior"), [("sensed tiles", "message passing"), ("blurred tiles", "edges")]
)
def test_the_archives_name_the_priors_that_only_one_solver_had(name, prior):
    assert opened("0.4.0", f"choices/{name}")[0].priors[0].name == prior


@each_stored("scores")
def test_searches_keep_their_scores(release, name):
    found, (x, rows) = opened(release, f"scores/{name}")
    assert_array_equal(found.x, x)
    for score, row in zip(found.scores, rows, strict=True):
        assert {field: getattr(score, field) for field in row} == row
    assert len(repr(found.scores).splitlines()) == 1 + len(rows)


@each_stored("noise")
def test_noise_models_keep_their_variances_and_spectra(release, name):
    model, expected = opened(release, f"noise/{name}")
    assert_allclose(storing.described(model), expected, rtol=1e-6)
    assert repr(model).startswith(f"NoiseModel(sigma {expected[0]:.3g}")
    if name == "uneven" and release == "0.2.0":
        assert model.level is None  # It knew only even noise.
        return
    clean, noisy = storing.noisy_pictures()[name]
    assert np.std(dadcf.denoise(noisy, model) - clean) < 0.4 * np.std(noisy - clean)


@each_stored("weights")
def test_fine_tuned_weights_keep_their_meaning(release, name):
    pytest.importorskip("torch", reason="needs the training extra")
    from pylops_dadcf.torch import Denoiser

    weights, expected = opened(release, f"weights/{name}")
    module = Denoiser(quick=name == "quick")
    module.load_state_dict(weights)
    assert_allclose(storing.network_output(module), expected, atol=1e-4)


@each_stored("modules")
def test_whole_modules_open(release, name):
    pytest.importorskip("torch", reason="needs the training extra")
    module, expected = opened(release, f"modules/{name}")
    assert_allclose(storing.network_output(module), expected, atol=1e-4)


@pytest.mark.parametrize("release", ARCHIVES)
def test_rotations_and_warnings(release):
    rotations, expected = opened(release, "Rotation")
    assert all(isinstance(each, dadcf.Rotation) for each in rotations)
    assert_allclose([(each.first, each.second, each.angle) for each in rotations], expected)
    warning, message = opened(release, "ConvergenceWarning")
    assert (type(warning), str(warning)) == (dadcf.ConvergenceWarning, message)


@pytest.mark.parametrize("release", ARCHIVES)
def test_the_results_file_resumes(release, dadcf_command):
    stored = opened(release, "results.csv")[0]
    storing.write_picture(Path())
    Path("results.csv").write_bytes(stored)
    status, _, notes = dadcf_command(*storing.REPRODUCE, "--frames", "rdadcf", "dct")
    assert (status, "1 of the 2" in notes[0]) == (0, True)
    lines = Path("results.csv").read_bytes().splitlines()
    assert (lines[:2], len(lines)) == (stored.splitlines(), 3)
