"""Missing traces and noisy volumes beside the usual methods: signal-to-noise ratios in dB."""

import numpy as np
import pylops
from measuring import DATA, noisy, row, table, timed
from problems import layers
from pylops.signalprocessing import FFT2D, Patch2D, patch2d_design
from scipy import interpolate

import pylops_dadcf as dadcf


def snr(x, truth):
    return 10 * np.log10(np.var(truth) / np.mean((x - truth) ** 2))


def stored(**keys):
    """Yield the arrays that are at hand, by their keys in each file."""
    for file, names in keys.items():
        if (DATA / f"{file}.npz").exists():
            with np.load(DATA / f"{file}.npz") as arrays:
                yield from ((f"{file} {name}", arrays[name].astype(float)) for name in names)


def local_fk(shape, side):
    """PyLops's patches as a Parseval frame, on a canvas that they fit."""
    margins = [(side // 2, side // 2 + -n % (side // 2)) for n in shape]
    pad, window = pylops.Pad(shape, margins), (side, side)
    layout = pad.dimsd, window, (side // 2,) * 2, window
    dims = patch2d_design(*layout, verb=False)[1]
    return Patch2D(FFT2D(window).H, dims, *layout, tapertype="cosinesqrt").H @ pad


def projected(frame, section, mask):
    """Fill in by a falling hard threshold."""
    x = section * ~mask
    for level in np.abs(frame.matvec(x.ravel())).max() * np.geomspace(0.5, 1e-3, 80):
        c = frame.matvec(x.ravel())
        x[mask] = frame.rmatvec(np.where(abs(c) > level, c, 0)).real.reshape(x.shape)[mask]
    return x


def interpolation():
    table("half of the traces", "inpaint", "seconds", "linear", "local f-k, best of 16, 32, 64")
    sections = [("crossing events", layers((128, 256)))]
    for name, section in [*sections, *stored(seismic=("folded", "section", "gather"))]:
        dead = np.random.default_rng(1).permutation(len(section)) % 2 == 0
        dead[[0, -1]] = False
        mask, live = np.broadcast_to(dead[:, None], section.shape), np.flatnonzero(~dead)
        dadcf.inpaint(section[:32, :32], mask[:32, :32])
        ours, seconds = timed(dadcf.inpaint, section, mask)
        linear = interpolate.make_interp_spline(live, section[live], k=1)(np.arange(len(dead)))
        tries = [projected(local_fk(section.shape, side), section, mask) for side in (16, 32, 64)]
        scores = snr(linear, section), max(snr(x, section) for x in tries)
        row(name, f"{snr(ours, section):.1f}", f"{seconds:.1f}", *(f"{v:.1f}" for v in scores))


def denoising():
    try:
        from bm4d import bm4d
    except ImportError:
        bm4d = None
    table("noise of half the spread", "denoise", "slice by slice", "BM4D")
    for name, volume in stored(seismic=["cube"], mri=["volume"], video=["video"]):
        y = noisy(volume, sigma := volume.std() / 2)
        results = [dadcf.denoise(y, sigma), [dadcf.denoise(each, sigma) for each in y]]
        results += [bm4d(y, sigma)] if bm4d else []
        row(name, *(f"{snr(x, volume):.1f}" for x in results))


def main():
    interpolation()
    denoising()
