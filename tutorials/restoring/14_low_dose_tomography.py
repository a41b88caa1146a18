"""
14. Low-dose tomography, with weights
=====================================

A scanner counts photons, so rays through dense matter are the noisiest. ``restore`` takes any
PyLops operator, and a standard deviation for each measurement.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.primaldual import PrimalDual
from scipy import sparse
from skimage import data, transform
from skimage.metrics import peak_signal_noise_ratio as psnr

import pylops_dadcf as dadcf
from pylops_dadcf import plotting

size, detectors, angles = 96, 139, np.arange(60) * 3.0
image = transform.resize(data.shepp_logan_phantom(), (size, size))

# %%
# In each view, a pixel shares its value between the two nearest detectors. A sparse matrix states
# that, and gives an exact adjoint.

down, across = np.indices(image.shape).reshape(2, -1) - size // 2
views = []
for angle in np.radians(angles):
    left, share = np.divmod(across * np.cos(angle) - down * np.sin(angle) + detectors // 2, 1)
    where = np.r_[left, left + 1].astype(int), np.tile(np.arange(image.size), 2)
    views.append(sparse.csr_array((np.r_[1 - share, share], where), (detectors, image.size)))
Op = 0.2 * pylops.MatrixMult(sparse.vstack(views).tocsr())

# %%
# The logarithm of a count n has a standard deviation of about ``1 / sqrt(n)``. ``restore`` chooses
# its prior by the error on held-out rays, and ``scores`` lists what it tried, best first.

counts = np.random.default_rng(0).poisson(5000 * np.exp(-(Op @ image.ravel()))).clip(1)
y, sigma = np.log(5000 / counts), counts**-0.5

result = dadcf.restore(Op, y, dims=image.shape, sigma=sigma, bounds=(0, None))
print(result.scores)
print(f"{result.applications} forward products, and about as many adjoint ones")

# %%
# This phantom is piecewise constant, which is the very thing that total variation assumes. It gets
# the same weights and bounds, and its strength is tuned on the true image.

W = pylops.Diagonal(sigma.min() / sigma)
A = pylops.VStack([W @ Op, 3 * pylops.Gradient(image.shape, kind="forward")])
step = 0.95 / np.sqrt(abs((A.H @ A).eigs(1, symmetric=True)[0]))


def total_variation(weight):
    terms = [pyproximal.L2(b=W @ y), pyproximal.L21(ndim=2, sigma=weight / 3)]
    g = pyproximal.VStack(terms, nn=[y.size, 2 * image.size])
    x = PrimalDual(pyproximal.Box(0, np.inf), g, A, np.zeros(image.size), step, step, niter=600)
    return x.reshape(image.shape)


def score(x):
    return psnr(image, x, data_range=1)


# %%
# The inset shows the smallest features.

sinogram = 5 * y.reshape(-1, detectors).T
results = {
    "Filtered back-projection": transform.iradon(sinogram, angles, size, circle=False),
    "Tuned TV": max(map(total_variation, (0.001, 0.002, 0.004, 0.008)), key=score),
    "restore": result.x,
}
panels = {f"{name}: {score(x):.1f} dB": x for name, x in results.items()}
plotting.plot_comparison({**panels, "Truth": image}, zoom=(52, 42, 30), limits=(0, 0.5), rows=2)
plt.show()
