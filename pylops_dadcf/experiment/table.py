"""Measured figures beside the published ones, as text."""

from itertools import groupby

import numpy as np

from pylops_dadcf.experiment.cells import Cell, published


def _paper(cell: Cell) -> float | None:
    return published().get(cell._replace(image=cell.image.lower()))


def _entry(cell: Cell, value: float) -> str:
    paper = _paper(cell)
    return f"{value:.2f}" if paper is None else f"{value:.2f} ({paper:.2f})"


def comparison(scores: dict[Cell, float]) -> str:
    """Return one table per image and problem, for cells in the order of those two."""
    lines = []
    for image, group in groupby(scores, lambda cell: cell.image):
        cells = list(group)
        gaps = np.array([scores[c] - paper for c in cells if (paper := _paper(c)) is not None])
        width = 15 if gaps.size else 9
        for problem, rows in groupby(cells, lambda cell: cell.problem):
            lines += [
                "",
                f"{image}, Problem {problem}: PSNR in dB" + " (the paper's)" * bool(gaps.size),
            ]
            lines.append(
                "rate block"
                + "".join(f"{f:>{width}}" for f in dict.fromkeys(c.frame for c in cells))
            )
            for (rate, block), row in groupby(rows, lambda cell: (cell.rate, cell.block)):
                entries = "".join(f"{_entry(cell, scores[cell]):>{width}}" for cell in row)
                lines.append(f"{rate:4g} {block:5}{entries}")
        if gaps.size:
            lines.append(
                f"{image} minus the paper, over {gaps.size} cells: mean {gaps.mean():+.2f}, "
                f"mean absolute {abs(gaps).mean():.2f}, largest {abs(gaps).max():.2f} dB"
            )
    return "\n".join(lines)
