"""The commands and their flags. Only the standard library is imported, so help comes at once."""

import argparse
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from pylops_dadcf._version import __version__
from pylops_dadcf.experiment import BLOCKS, FRAME_NAMES, PAPER_FRAMES, PROBLEMS, RATES
from pylops_dadcf.files.formats import HEADER_FIELDS, MAX_MEGAPIXELS


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"dadcf: error: {message} (see {self.prog} --help)\n")


def number(text: str) -> float:
    """Read a number that is not negative, such as 0.1 or 25/255."""
    try:
        above, _, below = text.partition("/")
        value = float(Fraction(above) / Fraction(below or 1))
    except (ValueError, ArithmeticError):
        value = -1
    if value < 0:
        raise argparse.ArgumentTypeError(f"expected a number such as 0.1 or 25/255, got {text!r}")
    return value


def _sigma(text: str) -> float | Path:
    try:
        return number(text)
    except argparse.ArgumentTypeError as error:
        if Path(text).is_file():
            return Path(text)
        raise argparse.ArgumentTypeError(f"{error}, which is no file either") from None


def _bound(text: str) -> float | None:
    if text.lower() in ("none", "inf"):
        return None
    return -number(text[1:]) if text.startswith("-") else number(text)


def _field(text: str, others: Sequence[str] = ()) -> str:
    names = *HEADER_FIELDS, *others
    if text not in names and not (text.isdecimal() and 1 <= int(text) <= 237):
        raise argparse.ArgumentTypeError(
            f"expected one of {', '.join(names)}, or a byte from 1 to 237, got {text!r}"
        )
    return text


def _workers(text: str) -> int:
    if text != "-1" and not (text.isdecimal() and int(text)):
        raise argparse.ArgumentTypeError(f"expected a number of threads from 1 up, got {text!r}")
    return int(text)


def _command(commands: Any, run: str, summary: str, examples: str) -> Any:
    """Add the command that `run` names as module:function, with the flags that all have."""
    name = run.partition(":")[2]
    parser = commands.add_parser(
        name,
        help=summary,
        description=summary,
        epilog="examples:\n" + "\n".join(f"  dadcf {name} {line}" for line in examples.split("\n")),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=f"pylops_dadcf.cli.{run}", volume=None)
    parser.set_defaults(gather_key=None, iline=None, xline=None, add_absent=False)
    parser.add_argument(
        "--workers",
        type=_workers,
        metavar="N",
        help="most threads (default: the cores that it may use)",
    )
    add = parser.add_argument_group(
        "files (PNG, JPEG, TIFF, BMP, .npy, SEG-Y, Seismic Unix or NIfTI)"
    ).add_argument
    add("--force", action="store_true", help="replace an existing output")
    add("--page", type=int, metavar="N", help="the page of a stack, from 0")
    add("--series", type=int, metavar="N", help="the series of a TIFF that has several, from 0")
    add(
        "--channel-axis",
        type=int,
        choices=range(-4, 4),
        metavar="AXIS",
        help="the axis of an array or a TIFF stack that holds its channels",
    )
    add(
        "--max-megapixels",
        type=number,
        default=MAX_MEGAPIXELS,
        metavar="N",
        help="refuse larger files (default: %(default)g)",
    )
    return parser


def _repairs(commands: Any) -> None:
    denoise, inpaint, deblur = (
        _command(commands, f"repair:{name}", summary, examples)
        for name, summary, examples in (
            (
                "denoise",
                "Remove noise from an image or a volume.",
                "noisy.jpg clean.png\nstack.tif clean.tif --volume --sigma 25/255",
            ),
            (
                "inpaint",
                "Fill in the pixels that a mask marks, or the file's own gaps.",
                "old.png scratches.png new.png\nline.sgy filled.sgy",
            ),
            ("deblur", "Undo a known blur.", "shaken.png kernel.npy sharp.png"),
        )
    )
    for parser in denoise, inpaint, deblur:
        parser.add_argument("input", type=Path, metavar="IN", help="the image")
        parser.add_argument(
            "--gather-key",
            type=partial(_field, others=("bin", "none")),
            metavar="KEY",
            help=f"what tells SEG-Y gathers apart: {', '.join(HEADER_FIELDS)}, bin (both "
            f"lines), none, "
            "or the first byte of a four-byte field (default: found from the headers)",
        )
        for name, line in ("iline", "inline"), ("xline", "crossline"):
            parser.add_argument(
                f"--{name}",
                type=_field,
                metavar="FIELD",
                help=f"the field of a SEG-Y trace's {line} number, by name or first byte as for "
                f"--gather-key (default: {HEADER_FIELDS[name]}, or else found from the headers)",
            )
        stack = parser.add_mutually_exclusive_group().add_argument
        stack(
            "--volume",
            action="store_const",
            const=True,
            help="an unlabelled stack, or a time series, is a volume",
        )
        stack(
            "--planes",
            action="store_const",
            const=False,
            dest="volume",
            help="take the planes of a stack one by one",
        )
    inpaint.add_argument(
        "mask",
        type=Path,
        nargs="?",
        metavar="MASK",
        help="nonzero where pixels are missing (default: dead traces, no-data values and NaN)",
    )
    inpaint.add_argument(
        "--mask-alpha",
        choices=("opaque", "transparent"),
        help="take these pixels of the mask as missing, whatever their colour",
    )
    inpaint.add_argument(
        "--add-absent",
        action="store_true",
        help="write traces for the places of a SEG-Y cube's grid that have none",
    )
    deblur.add_argument("psf", type=Path, metavar="PSF", help="the blur's kernel, centred")
    for parser in denoise, inpaint, deblur:
        parser.add_argument(
            "output", type=Path, metavar="OUT", help="its extension sets the format"
        )
    for parser in denoise, deblur:
        parser.add_argument(
            "--sigma",
            type=_sigma,
            help="the noise's standard deviation, as in 25/255, or a file with a map of it "
            "(default: estimated)",
        )
        parser.add_argument(
            "--likelihood",
            choices=("gaussian", "poisson", "robust", *["rician"] * (parser is denoise)),
            help="what is known of the noise: poisson for counts, robust to remove outliers"
            + ", rician for magnitude MRI" * (parser is denoise),
        )
    deblur.add_argument(
        "--bounds",
        nargs=2,
        type=_bound,
        metavar=("LOW", "HIGH"),
        help="the range of the result, on the scale of --sigma; either may be none",
    )


def _demo(commands: Any) -> None:
    summary = "Recover a photograph from some of its noiselet measurements."
    add = _command(
        commands, "demo:demo", summary, "\nphoto.jpg --rate 0.25 -o figure.png"
    ).add_argument
    add(
        "image",
        type=Path,
        nargs="?",
        metavar="IMAGE",
        help="taken in grey (default: scikit-image's astronaut)",
    )
    add("--rate", type=number, default=0.4, help="measurements per pixel (default: %(default)s)")
    add(
        "--frame",
        type=str.lower,
        choices=FRAME_NAMES,
        default="rdadcf",
        help="for the paper's problem (default: %(default)s)",
    )
    add("--block", type=int, default=8, help="its block size (default: %(default)s)")
    add("--rho", type=number, default=1.0, help="0 for Problem 1, 1 for Problem 2 (default: 1)")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="the figure (default: dadcf_demo.png, numbered if that is taken)",
    )


def _reproduce(commands: Any) -> None:
    summary = "Run the paper's experiment, and print it beside the paper's table."
    examples = "images -o results.csv\n--rates 0.5 --blocks 8 --frames dct rdadcf"
    add = _command(commands, "reproduce:reproduce", summary, examples).add_argument
    add(
        "folder",
        type=Path,
        nargs="?",
        metavar="IMAGE_FOLDER",
        help="its images are taken in grey (default: four of scikit-image's)",
    )
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("results.csv"),
        metavar="FILE",
        help="resumed if it exists (default: %(default)s)",
    )
    add("--images", nargs="+", metavar="NAME", help="file names, without extensions (default: all)")
    for flag, kind, choices, default in (
        ("--problems", int, PROBLEMS, PROBLEMS),
        ("--rates", number, None, RATES),
        ("--blocks", int, None, BLOCKS),
        ("--frames", str.lower, FRAME_NAMES, PAPER_FRAMES),
    ):
        add(
            flag,
            nargs="+",
            type=kind,
            choices=choices,
            default=default,
            help=f"default: {' '.join(map(str, default))}",
        )
    add(
        "--method",
        choices=("fast", "paper"),
        default="fast",
        help="paper is Algorithm 2, which is far slower (default: fast)",
    )
    add("--seed", type=int, default=0, help="of the noiselet rows and the noise (default: 0)")


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    """Return the options, or exit with help or an error."""
    parser = _Parser(
        prog="dadcf", description="Restore images with directional analytic discrete cosine frames."
    )
    parser.add_argument("--version", action="version", version=f"dadcf {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for add in _demo, _repairs, _reproduce:
        add(commands)
    options, rest = parser.parse_known_args(arguments)
    # A flag between the paths makes argparse take the optional mask for the output.
    if len(rest) == 1 and rest[0][:1] != "-" and getattr(options, "mask", 0) is None:
        options.mask, options.output = options.output, Path(rest.pop())
    if rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return options
