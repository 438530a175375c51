"""Sparse-view CT with your own operator: the Shepp-Logan phantom from 20 views, with error bars.

Run it as `python examples/sparse_view_ct.py [SIDE]`. It needs SciPy and scikit-image, and writes ct.html.
"""

import sys

import numpy as np
from scipy import sparse
from skimage.data import shepp_logan_phantom
from skimage.transform import iradon, resize

import brwp

ANGLES = np.linspace(0, 180, 20, endpoint=False)


def projector(side: int) -> sparse.coo_array:
    """Parallel beams. Each pixel is shared between the two detector cells nearest to its shadow."""
    rows, columns = np.indices((side, side)).reshape(2, -1) - side // 2
    cells, turns = 3 * side // 2 + 2, np.deg2rad(ANGLES)[:, None]
    shadows = columns * np.cos(turns) - rows * np.sin(turns) + cells // 2
    below = shadows.astype(int) + cells * np.arange(len(ANGLES))[:, None]
    pixels = np.broadcast_to(np.arange(side * side), below.shape)
    weights = np.ravel([1 - shadows % 1, shadows % 1])
    places = np.ravel([below, below + 1]), np.ravel([pixels, pixels])
    return sparse.coo_array((weights, places), shape=(cells * len(ANGLES), side * side))


def main(side: int) -> None:
    phantom = resize(shepp_logan_phantom(), (side, side))
    operator, noise_sd = projector(side), 0.003 * side
    sinogram = operator @ phantom.ravel() + np.random.default_rng(0).normal(0, noise_sd, operator.shape[0])

    # A LinearOperator with matvec and rmatvec would serve too.
    posterior = brwp.image(sinogram, operator=operator, shape=phantom.shape, noise_sd=noise_sd)

    posterior.report("ct.html")
    filtered = iradon(sinogram.reshape(len(ANGLES), -1).T, ANGLES, output_size=side, circle=False)
    is_held = (posterior.quantile(0.05) <= phantom) & (phantom <= posterior.quantile(0.95))
    print(f"converged: {posterior.converged}")
    print(f"RMSE of the mean: {np.sqrt(np.mean((posterior.mean - phantom) ** 2)):.4f}")
    print(f"RMSE of filtered back-projection: {np.sqrt(np.mean((filtered - phantom) ** 2)):.4f}")
    print(f"share of pixels in their 90 % intervals: {is_held.mean():.3f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 64)
