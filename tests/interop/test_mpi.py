"""Frames under pylops-mpi. Run as a script, this file is the job of each rank."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest


def test_two_ranks_equal_the_serial_result():
    launcher = shutil.which(
        "mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}"
    )
    if not (find_spec("pylops_mpi") and launcher):
        pytest.skip("needs the interop extra")
    command = [launcher, "-n", "2", sys.executable, __file__]
    assert subprocess.check_output(command, text=True, timeout=300).count("equal") == 2


def _rank():
    import pylops_mpi
    from mpi4py import MPI

    import pylops_dadcf as dadcf

    x = np.random.default_rng(0).random((32, 20))
    rows = slice(16 * MPI.COMM_WORLD.rank, 16 * MPI.COMM_WORLD.rank + 16)
    for kind in (
        dadcf.RDADCF,
        dadcf.DADCF,
        dadcf.DADCFPyramid,
        dadcf.BlockDCT,
        dadcf.BlockDFT,
        dadcf.BlockDHT,
    ):
        strip, serial = kind((16, 20)), kind(x.shape)
        Op = pylops_mpi.MPIBlockDiag([strip])
        c = Op @ pylops_mpi.DistributedArray.to_dist(x.ravel())
        expected = serial.subbands(serial @ x)[..., rows.start // 8 : rows.stop // 8, :]
        np.testing.assert_allclose(strip.subbands(c.local_array), expected, atol=1e-12)
        np.testing.assert_allclose(
            (Op.H @ c).asarray(), serial.rmatvec(serial @ x.ravel()), atol=1e-12
        )
    print("equal")


if __name__ == "__main__":
    _rank()
