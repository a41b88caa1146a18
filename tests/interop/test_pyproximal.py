"""`FrameDenoiser` in every PyProximal solver that takes a proximal operator."""

import inspect

import numpy as np
import pylops
import pyproximal
import pytest
from pyproximal.optimization import bregman, palm, pnp, primal, primaldual, red
from pyproximal.utils.bilinear import LowRankFactorizedMatrix
from samples import photograph, psnr, random

from pylops_dadcf import FrameDenoiser

X = photograph(48)
Y = (X + 0.1 * random(X.shape)).ravel()
SAME = pylops.Identity(Y.size, inplace=False)
PRIOR = FrameDenoiser(X.shape, 0.1)
SOLVERS = {
    name: function
    for module in (bregman, palm, pnp, primal, primaldual, red)
    for name, function in inspect.getmembers(module, inspect.isfunction)
    if function.__module__ == module.__name__ and name[0] != "_"
}


def arguments(name):
    """Pose denoising, in whichever terms a solver asks for."""
    data = pyproximal.L2(b=Y)
    given = {"proxf": data, "proxg": PRIOR, "x0": Y.copy(), "tau": 1.0, "niter": 3}
    given |= {"prox": PRIOR, "proxfs": [data, PRIOR], "A": SAME, "Op": SAME, "b": Y, "mu": 0.9}
    factors = {
        "H": LowRankFactorizedMatrix(Y.reshape(48, 48), np.eye(48), Y),
        "proxf": PRIOR,
        "proxg": pyproximal.Box(np.eye(48).ravel(), np.eye(48).ravel()),
        "y0": np.eye(48).ravel(),
        "gammaf": 48**-0.5,  # A step of 1.
        "gammag": 1.0,
    }
    own = {
        "ProximalPoint": {"niter": 1},
        "GeneralizedProximalGradient": {"proxfs": [data], "proxgs": [PRIOR]},
        "TwIST": {"alpha": 1.0, "beta": 1.0},
        "Bregman": {"solver": primal.ADMM, "A": None, "niterouter": 1},
        "PlugAndPlay": {"denoiser": PRIOR, "dims": X.shape},
        "RED": {
            "red": pyproximal.RED(PRIOR, X.shape, sigma=3.0, sigmad=1.0),
            "solver": primal.ADMM,
        },
        "PALM": factors,
        "iPALM": factors | {"a": (0.2, 0.2)},
    }.get(name, {})
    wanted = set(inspect.signature(SOLVERS[name]).parameters)
    wanted |= {"tau", "niter"} if "solver" in wanted else set()
    return {key: value for key, value in (given | own).items() if key in wanted}


@pytest.mark.filterwarnings("ignore:AcceleratedProximalGradient")
@pytest.mark.parametrize("name", SOLVERS)
def test_it_removes_noise(name):
    x = SOLVERS[name](**arguments(name))
    x = x[0] if isinstance(x, tuple) else x
    assert psnr(x, X.ravel()) > psnr(Y, X.ravel()) + 2
