"""
4. The paper's problems, by hand
================================

The paper recovers an image from noisy noiselet measurements by two convex problems.

With y the measurements and Phi the sampling, both are

.. code-block:: text

    minimise  |F x|_1 + rho |G x|_2,1   such that  |Phi x - y| <= epsilon  and  0 <= x <= 1

with a frame F and a gradient G that acts only at block boundaries. Problem 1 has ``rho = 0`` and
Problem 2 has ``rho = 1``; the paper calls that term weighted total variation (WTV). We first
assemble them from parts, and then call ``recover``.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.primaldual import PrimalDual
from skimage import color, data
from skimage.metrics import peak_signal_noise_ratio as psnr

import pylops_dadcf as dadcf
from pylops_dadcf import plotting

image = color.rgb2gray(data.astronaut())[40:200, 140:300]
Phi = dadcf.NoiseletSampling(image.shape, rate=0.3)
noise = np.random.default_rng(0).normal(0, 0.1 / 255, Phi.shape[0])
y, epsilon = Phi @ image + noise, np.linalg.norm(noise)

# %%
# The paper writes its frame as a permutation into blocks, and then one small matrix for each block.
# We can build exactly that, with the atoms as the matrix's rows. The package's operator has the
# same coefficients, laid out like the image.

frame = dadcf.RDADCF(image.shape, block=8)
P = dadcf.BlockPermutation(image.shape, block=8)
each_block = pylops.MatrixMult(frame.atoms().reshape(128, 64))
F = pylops.Kronecker(pylops.Identity(image.size // 64), each_block) @ P
print(f"l1 norms: {abs(F @ image).sum():.4f} by hand, {abs(frame @ image).sum():.4f} built in")

# %%
# ``PrimalDual`` minimises f(x) + g(A x). The bounds are f. Everything else is a row of A with its
# own part of g. The steps are those of the paper's Algorithm 2.


def by_hand(rho):
    terms = [(frame, pyproximal.L1()), (Phi, pyproximal.EuclideanBall(y, epsilon))]
    if rho:
        terms.append((dadcf.BoundaryGradient(image.shape, 8), pyproximal.L21(ndim=2, sigma=rho)))
    A = pylops.VStack([operator for operator, _ in terms])
    g = pyproximal.VStack([part for _, part in terms], nn=[op.shape[0] for op, _ in terms])
    start, box = Phi.rmatvec(y), pyproximal.Box(0, 1)
    x = PrimalDual(box, g, A, start, tau=0.01, mu=1 / 0.12, gfirst=False, niter=600)
    return x.reshape(image.shape)


# %%
# ``recover`` gives the same ``PrimalDual`` a better split and better steps, and stops by itself.

panels = {}
for rho in (0, 1):
    result = dadcf.recover(Phi, y, frame, rho=rho, epsilon=epsilon)
    score = psnr(image, result.x)
    print(
        f"Problem {1 + rho}: {psnr(image, by_hand(rho)):.2f} dB by hand in 600 iterations, "
        f"{score:.2f} dB from recover in {result.niter}"
    )
    panels[f"Problem {1 + rho}: {score:.1f} dB"] = result.x

# %%
# ``RecoveryProblem`` holds those parts ready-made, for a loop of your own.

problem = dadcf.RecoveryProblem(Phi, y, frame, epsilon=epsilon)
parts = problem.proxf, problem.proxg, problem.A, problem.x0, problem.tau, problem.mu
print(f"your own loop: {psnr(image, PrimalDual(*parts, niter=100).reshape(image.shape)):.2f} dB")

# %%
# The paper's method stops on the image's change, and the fast one on its optimality conditions.

axes = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")[1]
for ax, method, measure in zip(axes, ("paper", "fast"), ("change", "residual"), strict=True):
    result = dadcf.recover(Phi, y, frame, epsilon=epsilon, method=method)
    plotting.plot_convergence(result, ax).set(title=f'method="{method}"', ylabel=measure)

# %%
# The penalty on block boundaries removes the blocks that Problem 1 leaves.

panels = {"Back-projection": Phi.rmatvec(y).reshape(image.shape), **panels, "Original": image}
plotting.plot_comparison(panels, zoom=(40, 40, 48), rows=2)
plt.show()
# sphinx_gallery_thumbnail_number = 2
