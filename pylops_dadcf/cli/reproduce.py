"""``dadcf reproduce``."""

import argparse
import itertools
from pathlib import Path

from skimage import data

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.progress import progress
from pylops_dadcf.cli.options import on_terminal, read_input, tell, tell_notes
from pylops_dadcf.experiment import cells
from pylops_dadcf.experiment.results import Results
from pylops_dadcf.experiment.table import comparison
from pylops_dadcf.files.formats import PICTURES, FileError
from pylops_dadcf.files.picture import Picture

_BUNDLED = ("astronaut", "brick", "camera", "grass")


def _sources(options: argparse.Namespace) -> dict[str, Path | None]:
    """Return the file of each image by name, or None for a bundled one."""
    found: dict[str, Path | None] = dict.fromkeys(_BUNDLED)
    if options.folder is not None:
        if not options.folder.is_dir():
            raise FileError(f"{options.folder} is not a folder")
        found = {}
        for path in sorted(options.folder.iterdir()):
            usable = path.is_file() and path.suffix.lower() in PICTURES and path.name[0] != "."
            name = cells.image_name(path.stem)
            if usable and found.setdefault(name, path) != path:
                raise FileError(f"{found[name]} and {path} have one name; rename either")
        if not found:
            raise FileError(f"{options.folder} has no PNG, JPEG, TIFF, BMP or .npy file")
    return found


def _selected(found: dict[str, Path | None], wanted: list[str] | None) -> dict[str, Path | None]:
    names = [cells.image_name(name) for name in wanted or found]
    for name in names:
        if name not in found:
            raise FileError(f"there is no image named {name!r}; there are {', '.join(found)}")
    return {name: found[name] for name in names}


def reproduce(options: argparse.Namespace) -> None:
    """Run the paper's experiment, and print it beside the paper's table."""
    if not 0 <= options.seed < 2**32:
        raise ValueError(f"--seed must lie from 0 to {2**32 - 1}, got {options.seed}")
    for block in options.blocks:
        _checks.block_shape(block)
    results = Results(options.output, options.method, options.seed, options.force, tell)
    found = _sources(options)
    sources = _selected(found, options.images)

    def load(name: str) -> tuple[Array, list[str]]:
        path = sources[name]
        picture = Picture(getattr(data, name)()) if path is None else read_input(path, options)
        try:
            return picture.grey(), picture.notes
        except ValueError as error:
            raise FileError(f"{path}: {error}") from error

    digests = {}
    for name in sources:  # Find every bad file now, but keep only one image in memory.
        image, notes = load(name)
        digests[name] = cells.fingerprint(image)
        for rate in min(options.rates), max(options.rates):
            cells.sample(image, rate, workers=options.workers)
        tell_notes(sources[name] or Path(name), notes)
    results.recognise(digests, others=found.keys() - digests.keys())
    choices = (options.problems, options.rates, options.blocks, options.frames)
    grid = list(itertools.product(*map(dict.fromkeys, choices)))
    wanted = [cells.Cell(problem, name, *rest) for name in sources for problem, *rest in grid]
    left = [cell for cell in wanted if cell not in results]
    if len(left) < len(wanted):
        tell(f"resuming: {options.output} has {len(wanted) - len(left)} of the {len(wanted)} cells")
    results.take_in_waiting()
    with progress(on_terminal(), "reproduce", len(left)) as bar:
        for name, group in itertools.groupby(left, lambda cell: cell.image):
            image, _ = load(name)
            for cell in group:
                results.add(
                    cell,
                    cells.measure(cell, image, options.method, options.seed, options.workers),
                    digests[name],
                )
                bar.update()
    print(comparison({cell: results.psnr(cell) for cell in wanted}))
