import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pylops_dadcf._networks import weights

pytest.importorskip("torch", reason="needs the training extra")


def test_the_command_writes_weights_that_the_package_can_load(tmp_path):
    from pylops_dadcf.training.__main__ import main

    names = "noise", "image_quick", "image_guided"
    main([str(tmp_path), "--only", *names, "--steps", "2"])
    for name in names:
        fitted, shipped = weights.read(tmp_path / f"{name}.npz"), weights.load(name)
        assert {k: v.shape for k, v in fitted.items()} == {k: v.shape for k, v in shipped.items()}
        assert weights.origin(tmp_path / f"{name}.npz")["command"].endswith("--seed 0 --steps 2")
        assert all(np.isfinite(each).all() for each in fitted.values())


def test_every_shipped_network_is_of_the_whole_plan():
    from pylops_dadcf.training.fit import PLANS

    origins = {path.stem: weights.origin(path) for path in weights.FOLDER.glob("*.npz")}
    assert set(origins) == set(PLANS)
    for origin in origins.values():
        assert origin["seed"] == 0
        assert "--steps" not in origin["command"]
        assert re.fullmatch("[0-9a-f]{12}", origin["commit"])


def test_a_short_fit_of_the_noise_network_repeats(tmp_path):
    from pylops_dadcf.training import fit

    for folder in tmp_path, tmp_path / "again":
        folder.mkdir(exist_ok=True)
        fit.fit("noise", fit.Plan(3, 2), folder)
    first, second = (weights.read(each / "noise.npz") for each in (tmp_path, tmp_path / "again"))
    for key in first:
        assert_array_equal(first[key], second[key])


def test_a_resumed_fit_ends_as_a_whole_one(tmp_path, monkeypatch):
    from pylops_dadcf.training import fit

    name, plan, loss = "image_tapered", fit.Plan(4, 2, (40, 40), 0.3), fit._gain_loss
    (whole := tmp_path / "whole").mkdir()
    (short := tmp_path / "short").mkdir()
    fit.fit(name, plan, whole)
    fit.fit(name, plan._replace(steps=2), short)
    calls = iter(range(2))
    monkeypatch.setattr(fit, "_SAVE_SECONDS", -1)
    monkeypatch.setattr(fit, "_gain_loss", lambda *given: (next(calls), loss(*given))[1])
    with pytest.raises(StopIteration):
        fit.fit(name, plan, tmp_path)
    calls = iter(range(2))
    fit.fit(name, plan, tmp_path)
    first, second = (weights.read(folder / f"{name}.npz") for folder in (whole, tmp_path))
    early = weights.read(short / f"{name}.npz")
    assert any((first[key] != early[key]).any() for key in first)
    for key in first:
        assert_array_equal(first[key], second[key])


def test_a_fit_starts_from_its_draft(tmp_path):
    from pylops_dadcf.training import fit

    draft = fit.Plan(2, 1, (40, 40), 0.3)
    fit.fit("image_tapered", draft._replace(rate=0.0, draft=draft), tmp_path)
    fresh = fit.build("image_tapered")
    before, after = (weights.read(f / "image_tapered.npz") for f in (tmp_path / "draft", tmp_path))
    assert (after["stages.0.slopes"] != fresh.stages[0].slopes.detach().numpy()).any()
    for key in before:
        assert_array_equal(before[key], after[key])
