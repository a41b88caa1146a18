"""The user's answers to what a file leaves open."""

import math
from dataclasses import dataclass
from pathlib import Path

from pylops_dadcf.files.formats import MAX_MEGAPIXELS, FileError


@dataclass(frozen=True)
class Reading:
    """The flags that say how to read a file."""

    page: int | None = None
    channel_axis: int | None = None
    max_megapixels: float = MAX_MEGAPIXELS
    #: True to take a stack as a volume, False to take its planes one by one.
    volume: bool | None = None
    series: int | None = None
    #: For SEG-Y: one of `HEADER_FIELDS`, "bin", "none", or a header field's first byte.
    gather_key: str | None = None
    #: For a SEG-Y cube: whether the empty places of its grid get traces.
    add_absent: bool = False
    #: For SEG-Y: the fields of the line numbers, each one of `HEADER_FIELDS` or a first byte.
    iline: str | None = None
    xline: str | None = None

    def refuse_segy_flags(self, path: Path) -> None:
        """Raise if a flag is given that is for SEG-Y alone."""
        for name in "gather_key", "add_absent", "iline", "xline":
            if getattr(self, name):
                raise FileError(f"--{name.replace('_', '-')} is for SEG-Y, which {path} is not")

    def check_size(self, path: Path, *sizes: float) -> None:
        """Refuse a header that declares too many pixels."""
        if math.prod(sizes) > 1e6 * self.max_megapixels:
            raise FileError(
                f"{path} declares {math.prod(sizes) / 1e6:.4g} megapixels, over the limit of "
                f"{self.max_megapixels:g}; raise --max-megapixels, or pass a Dask array to the "
                "Python functions, which then work chunk by chunk"
            )

    def chosen_page(self, path: Path, pages: int, advice: str = "") -> int:
        """Return the page to read, counted from 0."""
        if self.page is None and pages > 1:
            raise FileError(
                f"{path} has {pages} pages; choose one with --page 0 to {pages - 1}{advice}"
            )
        if not 0 <= (self.page or 0) < pages:
            raise FileError(f"--page is {self.page} but {path} has only pages 0 to {pages - 1}")
        return self.page or 0

    def refuse_pages(self, path: Path) -> None:
        """Raise if flags would pick a part of a file whose headers describe the whole."""
        if self.page is not None or self.channel_axis is not None:
            raise FileError(f"{path} is taken whole: leave out --page and --channel-axis")

    def roles(self, path: Path, labels: str, shape: tuple[int, ...]) -> str:
        """Return the roles of axes for `Picture.arrange`.

        In `labels`, X, Y and Z are space, C and S channels, Q is unknown, and others are frames.
        """
        if "Q" in labels and self.volume is None:
            advice = f", or pass --volume, --planes or --channel-axis (its shape is {shape})"
            self.chosen_page(
                path, math.prod(n for n, k in zip(shape, labels, strict=True) if k == "Q"), advice
            )
        roles = [
            "S" if k in "XY" or (k == "Z" and self.volume is not False) else "F" for k in labels
        ]
        if (colours := max(labels.rfind("S"), labels.rfind("C"))) >= 0:
            roles[colours] = "C"
        stacks = [k for k, role in enumerate(roles) if role == "F" and labels[k] != "C"]
        if self.volume and "Z" not in labels and stacks:
            roles[stacks[-1]] = "S"
        return "".join(roles)
