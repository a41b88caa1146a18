"""Algorithm 2 as a PyLops user would assemble it without this package's frames and solver."""

import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.cls_primaldual import PrimalDual

from pylops_dadcf import Noiselet, dct_matrix, rdst_matrix


def matrix_product_frame(size, block):
    """The RDADCF of a square image by NumPy matrix products, left in block order."""
    cosine, sine = dct_matrix(block), rdst_matrix(block)
    directional = np.minimum.outer(np.arange(block), np.arange(block)) >= 2
    a, b = np.where(directional, 0.5, np.sqrt(0.5)), 0.5 * directional
    count = size // block

    def forward(x):
        blocks = x.reshape(count, block, count, block).swapaxes(1, 2)
        c, s = cosine @ blocks @ cosine.T, sine @ blocks @ sine.T
        return np.stack([a * c - b * s, b * c + a * s]).ravel()

    def adjoint(y):
        first, second = y.reshape(2, count, count, block, block)
        c, s = a * first + b * second, a * second - b * first
        return (cosine.T @ c @ cosine + sine.T @ s @ sine).swapaxes(1, 2).ravel()

    return pylops.FunctionOperator(forward, adjoint, 2 * size**2, size**2)


def stock_recovery(iava, y, size, epsilon, rho, block=8):
    """Return the image and the number of iterations."""
    pixels = size**2
    sampling = pylops.Restriction(pixels, iava) @ Noiselet(pixels)
    operators = [matrix_product_frame(size, block), sampling]
    functions = [pyproximal.L1(), pyproximal.EuclideanBall(y, epsilon)]
    if rho:
        edge = np.isin(np.arange(size) % block, (0, block - 1))
        ring = np.tile((edge[:, None] | edge).ravel(), 2).astype(float)
        operators.append(pylops.Diagonal(ring) @ pylops.Gradient((size, size), kind="forward"))
        functions.append(pyproximal.L21(ndim=2, sigma=rho))
    proxg = pyproximal.VStack(functions, nn=[operator.shape[0] for operator in operators])
    solver = PrimalDual()
    x, xhat, dual = solver.setup(
        pyproximal.Box(0, 1),
        proxg,
        pylops.VStack(operators),
        sampling.rmatvec(y),
        tau=0.01,
        mu=1 / 0.12,
        gfirst=False,
    )
    while True:
        previous = x
        x, xhat, dual = solver.step(x, xhat, dual)
        if solver.iiter > 1 and np.linalg.norm(x - previous) <= 0.01:
            return x.reshape(size, size), solver.iiter
