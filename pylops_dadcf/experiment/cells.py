"""One cell of the paper's table, and how it is measured."""

import csv
import hashlib
import io
import time
import unicodedata
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

import pylops_dadcf as dadcf
from pylops_dadcf._checks import Array
from pylops_dadcf.experiment import FRAME_NAMES
from pylops_dadcf.operators._frame import BlockFrame

_CLASSES = (
    dadcf.BlockDCT,
    dadcf.BlockDFT,
    dadcf.BlockDHT,
    dadcf.DADCFPyramid,
    dadcf.RDADCF,
    dadcf.DADCF,
)
FRAMES: dict[str, type[BlockFrame]] = dict(zip(FRAME_NAMES, _CLASSES, strict=True))
#: The paper's noise, 0.1, is on the scale of 0 to 255.
NOISE = 0.1 / 255


class Cell(NamedTuple):
    """Which recovery a figure belongs to."""

    problem: int
    image: str
    rate: float
    block: int
    frame: str


def image_name(text: str) -> str:
    """Return one spelling of a name, however a file system or a spreadsheet has stored it."""
    # Python passes on the bytes of a file's name that the locale cannot decode as surrogates.
    text = text.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")
    return " ".join(unicodedata.normalize("NFC", text).split())


def _cell_of(row: dict[str, str]) -> Cell:
    """Return the cell that a row of the published table names."""
    return Cell(
        int(row["problem"]),
        image_name(row["image"]),
        float(row["rate"]),
        int(row["block"]),
        row["frame"],
    )


@cache
def published() -> dict[Cell, float]:
    """Return the PSNR that Kyochi, Suzuki and Tanaka report for each cell."""
    text = resources.files(__package__).joinpath("published.csv").read_text("utf-8")
    return {_cell_of(row): float(row["psnr_db"]) for row in csv.DictReader(io.StringIO(text))}


def fingerprint(image: Array) -> str:
    """Return a digest of a grey image that rounding errors do not change."""
    levels = np.floor(image * 65535 + 0.3183).astype("<u2")
    # The letter keeps spreadsheets from reading a digest as a number.
    return "h" + hashlib.sha256(repr(image.shape).encode() + levels.tobytes()).hexdigest()[:12]


def psnr(image: Array, truth: Array) -> float:
    """Return the peak signal-to-noise ratio in dB, for a peak of 1."""
    error = float(np.mean((image - truth) ** 2))
    return -10 * float(np.log10(error)) if error else float("inf")


def sample(
    image: Array, rate: float, seed: int = 0, workers: int | None = None
) -> tuple[dadcf.NoiseletSampling, Array, float]:
    """Measure an image as the paper does. Return the operator, the data and the noise's norm."""
    Op = dadcf.NoiseletSampling(image.shape, rate, seed, workers=workers)
    # Unlike Generator, RandomState gives the same numbers in every release of NumPy.
    noise = np.random.RandomState(seed).normal(0, NOISE, Op.shape[0])
    return Op, Op.matvec(image.ravel()) + noise, float(np.sqrt(np.sum(noise**2)))


def measure(
    cell: Cell, image: Array, method: str = "fast", seed: int = 0, workers: int | None = None
) -> dict[str, str]:
    """Recover one cell, and return its figures as they are recorded."""
    Op, y, epsilon = sample(image, cell.rate, seed, workers)
    frame, start = FRAMES[cell.frame](image.shape, cell.block, workers=workers), time.perf_counter()
    result = dadcf.recover(Op, y, frame, rho=cell.problem - 1, epsilon=epsilon, method=method)
    return {
        "psnr_db": f"{psnr(result.x, image):.3f}",
        "iterations": str(result.niter),
        "converged": str(int(result.converged)),
        "seconds": f"{time.perf_counter() - start:.3f}",
    }
