"""Threads, processes and the compilation cache."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from samples import random

import pylops_dadcf as dadcf

DIMS = (1024, 1024)


def work(workers=2):
    """Run every kernel on an image that is large enough for threads."""
    x, frame = random(DIMS), dadcf.RDADCF(DIMS, shift=3, workers=workers)
    Op = dadcf.NoiseletSampling(DIMS, 0.5, workers=workers)
    result = dadcf.recover(Op, Op @ x, frame, bounds=(-9, 9), niter=3)
    parts = frame @ x, frame.H @ random(frame.dimsd), result.x, result.history
    return np.concatenate([*map(np.ravel, parts), dadcf.denoise(x[:270], workers=workers).ravel()])


@pytest.fixture(scope="module")
def serial():
    return work(1)


@pytest.mark.parametrize("workers", [2, 3, 7])
def test_workers_do_not_change_a_bit(serial, workers):
    assert_array_equal(work(workers), serial)


def test_calls_from_several_threads():
    frame, images = dadcf.RDADCF(DIMS), [random(DIMS, seed) for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        for c, x in zip(pool.map(frame.dot, images), images, strict=True):
            assert_array_equal(c, frame @ x)
        first, *others = pool.map(work, [2, 3, 2])
    assert_array_equal(others, [first, first])


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_child_processes(serial, method):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this platform cannot {method}")
    work()  # The parent's threads are running when it forks.
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert_array_equal(pool.apply_async(work).get(120), serial)


def python(code, folder=None, **environment):
    command, env = [sys.executable, "-c", code], os.environ | environment
    return subprocess.check_output(command, cwd=folder, env=env, text=True, timeout=300).split()


SMALL = """
import threading, numpy as np, pylops_dadcf as dadcf
from numba.core import event
with event.install_recorder("numba:compile") as record:
    frame = dadcf.RDADCF((64, 64))
    error = abs(frame.H @ (frame @ np.eye(64)) - np.eye(64)).max()
print(error < 1e-12, len(record.buffer) > 0, threading.active_count(), dadcf.__file__)
"""


def test_a_second_process_compiles_nothing_and_small_images_start_no_thread(tmp_path):
    assert python(SMALL, NUMBA_CACHE_DIR=str(tmp_path))[:3] == ["True", "True", "1"]
    assert python(SMALL, NUMBA_CACHE_DIR=str(tmp_path))[:3] == ["True", "False", "1"]


@pytest.fixture
def package(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(dadcf.__file__).parent, tmp_path / "pylops_dadcf", ignore=ignore)


def test_an_upgraded_routine_is_not_taken_from_the_cache(tmp_path, package):
    assert python(SMALL, tmp_path)[0] == "True"
    routines = package / "_kernels" / "mixing.py"
    routines.write_text(routines.read_text().replace("a * p + b * q", "a * p"))
    assert python(SMALL, tmp_path)[:2] == ["False", "True"]


def test_a_read_only_install_without_a_home(tmp_path, package):
    # Files where folders are wanted stop even a superuser from writing a cache.
    blocked = package / "_kernels" / "__pycache__"
    blocked.touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    right, _, _, source = python(SMALL, tmp_path, **homes)
    assert (right, Path(source).parent) == ("True", package)
    assert not list(tmp_path.rglob("*.nbi"))


def test_narrower_vectors_give_the_same_result(tmp_path):
    code = """
import numpy as np, pylops_dadcf as dadcf
x = np.random.default_rng(0).random((32, 32))
print(dadcf.denoise(x, 0.1).std(), (dadcf.Noiselet(x.shape) @ x)[5])
"""
    x = np.random.default_rng(0).random((32, 32))
    generic = python(code, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_CPU_NAME="generic")
    expected = [dadcf.denoise(x, 0.1).std(), (dadcf.Noiselet(x.shape) @ x)[5]]
    assert list(map(float, generic)) == pytest.approx(expected, rel=1e-11)
