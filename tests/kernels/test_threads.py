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
from pylops_dadcf._kernels import threads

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
    # PyLops would import JAX, which takes a second.
    command, env = [sys.executable, "-c", code], os.environ | {"JAX_PYLOPS": "0"} | environment
    return subprocess.check_output(command, cwd=folder, env=env, text=True, timeout=300).split()


SMALL = """
import threading, numpy as np, pylops_dadcf as dadcf
from numba.core import event
with event.install_recorder("numba:run_pass") as record:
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
    routines = package / "_kernels" / "flowgraphs.py"
    routines.write_text(routines.read_text().replace("_HALF = math.sqrt(0.5)", "_HALF = 0.5"))
    assert python(SMALL, tmp_path)[:2] == ["False", "True"]


def test_a_read_only_install_without_a_home(tmp_path, package):
    # Files where folders are wanted stop even a superuser from writing a cache.
    blocked = package / "_kernels" / "__pycache__"
    blocked.touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    right, _, _, source = python(SMALL, tmp_path, **homes)
    assert (right, Path(source).parent) == ("True", package)
    assert not list(tmp_path.rglob("*.nbc"))


def test_narrower_vectors_give_the_same_result(tmp_path):
    code = """
import numpy as np, pylops_dadcf as dadcf
x = np.random.default_rng(0).random((32, 32))
print(dadcf.denoise(x, 0.1).std(), (dadcf.Noiselet(x.shape) @ x)[5])
"""
    x = np.random.default_rng(0).random((32, 32))
    generic = python(code, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_CPU_NAME="generic")
    expected = [dadcf.denoise(x, 0.1).std(), (dadcf.Noiselet(x.shape) @ x)[5]]
    assert float(generic[0]) == pytest.approx(expected[0], rel=1e-6)  # The networks are float32.
    assert float(generic[1]) == pytest.approx(expected[1], rel=1e-11)


def test_a_damaged_or_crossed_cache_is_compiled_again(tmp_path):
    python(SMALL, NUMBA_CACHE_DIR=str(tmp_path))
    first, second, third, *_ = files = sorted(tmp_path.rglob("*.nbc"))
    contents = [path.read_bytes() for path in files]
    first.write_bytes(contents[1])
    second.write_bytes(contents[0])
    third.write_bytes(contents[2][:-99])
    assert python(SMALL, NUMBA_CACHE_DIR=str(tmp_path))[:2] == ["True", "True"]
    assert python(SMALL, NUMBA_CACHE_DIR=str(tmp_path))[:2] == ["True", "False"]


def test_two_precisions_that_compile_at_once_share_no_file(tmp_path):
    code = """
import numpy as np, pylops_dadcf as dadcf
for dtype in {}:
    Op, x = dadcf.BlockDCT((8, 8)), np.eye(8, dtype=dtype)
    print(abs(Op.H @ (Op @ x) - x).max() < 1e-4)
"""

    def run(types, folder):
        return python(code.format(types), NUMBA_CACHE_DIR=str(tmp_path / folder))

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(run, [["f4"], ["f8"]], ["single", "double"]))
    # Each process has seen an empty cache, as in the worst race, and yet they chose other names.
    single, double = (
        {path.name for path in (tmp_path / f).rglob("*.*c")} for f in ("single", "double")
    )
    assert single
    assert not single & double
    shutil.copytree(tmp_path / "single", tmp_path / "double", dirs_exist_ok=True)
    assert run(["f4", "f8"], "double") == ["True", "True"]


def test_without_the_compiler_frames_work_and_the_rest_says_why():
    code = """
import numpy as np, pylops_dadcf as dadcf
x = np.eye(24)
for Op in dadcf.RDADCF(x.shape), dadcf.TaperedFrame(dadcf.DADCF, x.shape), dadcf.Noiselet(x.shape):
    print(np.allclose(Op.H @ (Op @ x), x))
try:
    dadcf.denoise(x, 0.1)
except RuntimeError as error:
    print("NUMBA_DISABLE_JIT" in str(error) and "\\n" not in str(error))
"""
    assert python(code, NUMBA_DISABLE_JIT="1") == ["True"] * 4


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("OMP_NUM_THREADS", "3", 3),
        ("OMP_NUM_THREADS", "2,4", 2),
        ("OMP_NUM_THREADS", "", 6),
        ("OMP_NUM_THREADS", "0", 6),
        ("NUMBA_NUM_THREADS", "1", 1),
        ("NUMBA_NUM_THREADS", "99", 6),
    ],
)
def test_the_default_count_honours_every_limit(monkeypatch, name, value, expected):
    monkeypatch.setattr(os, "environ", {name: value})
    monkeypatch.setattr(threads, "_cpu_count", lambda: 6)
    assert threads.default_threads() == expected


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no affinity")
def test_the_default_count_follows_the_affinity_of_a_forked_child():
    code = """
import os
from pylops_dadcf._kernels.threads import default_threads
default_threads()
if os.fork():
    os.wait()
else:
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    print(default_threads())
"""
    assert python(code, OMP_NUM_THREADS="", NUMBA_NUM_THREADS="99") == ["1"]


def test_joblib_keeps_its_own_way_to_start_processes():
    code = """
import multiprocessing, joblib
from pylops_dadcf._kernels.threads import default_threads
default_threads()
print(type(multiprocessing.get_context("loky")).__module__)
"""
    assert python(code) == ["joblib.externals.loky.backend.context"]


def test_help_loads_no_heavy_library():
    code = """
import contextlib, io, sys
from pylops_dadcf.cli import main
with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
    main(["denoise", "-h"])
print("pylops_dadcf" in sys.modules, *{"numba", "pylops", "scipy", "numpy"} & set(sys.modules))
"""
    assert python(code) == ["True"]


@pytest.mark.parametrize("member", ["_index_key", "_load_overload", "cache_path"])
def test_kernels_run_without_a_cache_if_numbas_has_changed(member, monkeypatch):
    import numba
    from numba.core import caching

    from pylops_dadcf._kernels.caching import cached

    def double(x):
        return 2 * x

    for kind in caching.FunctionCache.__mro__:
        if member in vars(kind):
            monkeypatch.delattr(kind, member)
    assert cached(numba.njit(double), double)(4) == 8
