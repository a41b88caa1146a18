"""The classical smooth prior: a stationary Gaussian field, whose spectrum is the image's own."""

from scipy import fft, ndimage

from pylops_dadcf._checks import Array

#: The power is averaged over about this many neighbouring frequencies.
_NEIGHBOURS = 25


def wiener(image: Array, sigma: float) -> Array:
    """Apply a Wiener filter to the DCT of each whole channel.

    The gain is ``(P / (P + sigma**2))**2``, with P the smoothed power of the image itself. The
    square makes up for the noise that P includes.
    """
    axes = range(1, image.ndim)
    coefficients = fft.dctn(image, axes=axes, norm="ortho")
    side = round(_NEIGHBOURS ** (1 / len(axes))) | 1
    power = ndimage.uniform_filter((coefficients / sigma) ** 2, side, axes=axes).clip(0)
    coefficients *= (power / (power + 1)) ** 2
    return fft.idctn(coefficients, axes=axes, norm="ortho", overwrite_x=True)
