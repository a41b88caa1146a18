"""
15. Complex, multi-coil MRI
===========================

An MR image has a phase, so ``restore`` is told ``domain="complex"``. Without that, it warns that no
real image explains the data. The operator is built from PyLops's own parts: four coils, an FFT, and
a quarter of the lines of k-space.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.primaldual import PrimalDual
from scipy import ndimage
from skimage import data, transform

import pylops_dadcf as dadcf

rng, dims = np.random.default_rng(0), (128, 128)
rows, columns = np.indices(dims) / 128
tissue = 1 + 1.5 * ndimage.gaussian_filter(rng.standard_normal(dims), 2)
magnitude = np.sqrt(transform.resize(data.shepp_logan_phantom(), dims)) * tissue
image = magnitude * np.exp(3j * (rows**2 - columns))

corners = [(0, 0), (0, 1), (1, 0), (1, 1)]
coils = np.array([np.exp((1j - 2) * np.hypot(rows - r, columns - c) ** 2) for r, c in corners])
head = ndimage.binary_dilation(ndimage.binary_fill_holes(magnitude > 0), iterations=2)
coils *= head / np.linalg.norm(coils, axis=0)
odds = 1 / (np.abs(np.fft.fftfreq(128)) + 0.02) ** 2
lines = np.sort(rng.choice(128, 32, replace=False, p=odds / odds.sum()))
keep = pylops.Restriction(dims, lines, axis=1, dtype=complex)
scan = keep @ pylops.signalprocessing.FFT2D(dims, dtype=complex)
Op = pylops.VStack([scan @ pylops.Diagonal(coil, dtype=complex) for coil in coils])

sigma = 0.02
y = Op.matvec(image.ravel()) + sigma / np.sqrt(2) * rng.standard_normal((Op.shape[0], 2)) @ [1, 1j]

# %%
# Estimated coil maps are usually zero outside the head, as these are. ``Op`` then cannot see the
# pixels there, and a prior would fill them in. ``support`` says that they are zero.
#
# ``restore`` is not told the noise. It holds some samples out, and chooses the prior and its
# strength that predict them best.

result = dadcf.restore(Op, y, dims=dims, domain="complex", support=head)
print(f"noise found: {result.sigma:.3f}, against {sigma}")
print(result.scores)

# %%
# Here is the same call without ``support``. ``like`` takes over the choices, and skips the search.

unsupported = dadcf.restore(Op, y, dims=dims, domain="complex", like=result)

# %%
# The usual method is total variation, and we tune its weight on the true image. It gets the same
# support.


def psnr(x):
    return -10 * np.log10(np.mean(np.abs(x - image) ** 2))


Gradient = pylops.Gradient(dims, kind="forward", dtype=complex)
A = pylops.VStack([Op, Gradient @ pylops.Diagonal(1.0 * head)])


def total_variation(weight):
    terms = [pyproximal.L2(b=y), pyproximal.L21(ndim=2, sigma=weight)]
    f, g = pyproximal.L2(sigma=0.0), pyproximal.VStack(terms, nn=[y.size, 2 * image.size])
    return head * PrimalDual(f, g, A, Op.rmatvec(y), tau=3.0, mu=1 / 27.5, niter=300).reshape(dims)


results = {
    "Zero filling": Op.rmatvec(y).reshape(dims),
    "Tuned TV": max(map(total_variation, (0.0015, 0.003, 0.006)), key=psnr),
    "No support": unsupported.x,
    "restore": result.x,
}
panels = {f"{name}: {psnr(x):.1f} dB": x for name, x in results.items()} | {"Truth": image}
axes = plt.subplots(3, 5, figsize=(12, 7.6), layout="constrained")[1]
for column, (title, x) in zip(axes.T, panels.items(), strict=True):
    column[0].imshow(abs(x), cmap="gray", vmin=0, vmax=0.9)
    column[1].imshow(
        np.angle(x), cmap="twilight", vmin=-np.pi, vmax=np.pi, alpha=1.0 * (magnitude > 0.1)
    )
    column[2].imshow(abs(x - image), cmap="magma", vmin=0, vmax=0.2)
    column[0].set_title(title)
for ax, label in zip(axes[:, 0], ("magnitude", "phase", "error"), strict=True):
    ax.set_ylabel(label)
plt.setp(axes, xticks=[], yticks=[])
plt.show()
