"""The results file: a plain CSV with one row per finished cell (see docs/reproducing.md)."""

import codecs
import csv
import io
import math
from collections.abc import Callable
from pathlib import Path

from pylops_dadcf._version import __version__
from pylops_dadcf.experiment.cells import FRAMES, NOISE, PROBLEMS, Cell, cell_of
from pylops_dadcf.files.atomic import check_target, replacing
from pylops_dadcf.files.picture import FileError

FORMAT = 1
_FIGURES = ("psnr_db", "iterations", "converged", "seconds")
_SETTINGS = ("method", "seed", "noise", "image_digest", "version", "format")
COLUMNS = (*Cell._fields, *_FIGURES, *_SETTINGS)
_VALID: dict[str, Callable[[str], bool]] = {
    "format": lambda text: int(text) >= 1,
    "problem": lambda text: int(text) in PROBLEMS,
    "rate": lambda text: 0 < float(text) <= 1,
    "block": lambda text: int(text) >= 1,
    "frame": lambda text: text in FRAMES,
    "psnr_db": lambda text: not math.isnan(float(text)),
    "seed": lambda text: int(text) >= 0,
    "noise": lambda text: math.isclose(float(text), NOISE, rel_tol=1e-2),
}


class Results:
    """The finished cells of one experiment. Columns that a user has added are kept."""

    def __init__(self, path: Path, method: str, seed: int, restart: bool = False) -> None:
        if path.suffix.lower() != ".csv":
            raise FileError(f"{path} has an unknown extension; the results go in a .csv file")
        check_target(path, replace=True)
        self.path, self.method, self.seed = path, method, seed
        self.columns = list(COLUMNS)
        self.rows: dict[Cell, dict[str, str]] = {}
        if path.exists() and not restart:
            self._load()

    def _refusal(self, cause: str) -> FileError:
        return FileError(f"{self.path} {cause}; name another file, or start afresh with --force")

    def _text(self) -> str:
        data = self.path.read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            return data.decode("utf-16" if wide else "utf-8-sig")
        except UnicodeDecodeError:
            raise self._refusal("is not UTF-8 text") from None

    def _load(self) -> None:
        text = self._text()
        try:
            lines = list(enumerate(csv.reader(io.StringIO(text, newline="")), 1))
        except csv.Error as error:
            raise self._refusal(f"is not a CSV file ({error})") from None
        lines = [(number, line) for number, line in lines if any(map(str.strip, line))]
        if not lines:
            return
        self.columns = [name.strip() for name in lines[0][1]]
        if missing := [name for name in COLUMNS if self.columns.count(name) != 1]:
            raise self._refusal(
                f"is not a comma-separated results file: it needs one column {missing[0]!r}"
            )
        if len(set(self.columns)) < len(self.columns):
            raise self._refusal("has two columns of one name")
        for number, line in lines[1:]:
            row = dict(zip(self.columns, line, strict=False))
            row.update({name: row.get(name, "").strip() for name in COLUMNS})
            if not row["format"] and number == lines[-1][0] and not text.endswith(("\n", "\r")):
                break  # A copy that was cut short: its last cell is measured again.
            if len(line) > len(self.columns):
                raise self._refusal(f"has more values than columns on line {number}")
            self._accept(number, row)

    def _check(self, number: int, row: dict[str, str], name: str) -> None:
        try:
            usable = _VALID[name](row[name])
        except ValueError:
            usable = False
        if not usable:
            raise self._refusal(f"has a damaged row on line {number}: its {name} is {row[name]!r}")

    def _accept(self, number: int, row: dict[str, str]) -> None:
        self._check(number, row, "format")  # First, since a newer one may change the other columns.
        if int(row["format"]) > FORMAT:
            raise self._refusal(f"has format {row['format']}, from a newer pylops_dadcf")
        for name in _VALID:
            self._check(number, row, name)
        cell, settings = cell_of(row), (row["method"], int(row["seed"]))
        if settings != (self.method, self.seed):
            raise self._refusal(f"was made with --method {settings[0]} --seed {settings[1]}")
        if self.rows.setdefault(cell, row) != row:
            raise self._refusal(f"has a second result for one cell on line {number}")

    def check_image(self, name: str, digest: str) -> None:
        """Refuse to mix results of two pictures under one name."""
        if any(
            cell.image == name and row["image_digest"] != digest for cell, row in self.rows.items()
        ):
            raise self._refusal(f"has results for another picture named {name!r}")

    def add(self, cell: Cell, figures: dict[str, str], digest: str) -> None:
        """Record a cell. The file is replaced whole, so it is never left half-written."""
        settings = (self.method, self.seed, f"{NOISE:.6g}", digest, __version__, FORMAT)
        named = zip((*Cell._fields, *_SETTINGS), (*cell, *settings), strict=True)
        self.rows[cell] = figures | {name: str(value) for name, value in named}
        text = io.StringIO()
        writer = csv.DictWriter(text, self.columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows.values())
        with replacing(self.path, replace=True) as file:
            file.write(text.getvalue().encode())

    def psnr(self, cell: Cell) -> float:
        """Return a finished cell's PSNR in dB."""
        return float(self.rows[cell]["psnr_db"])
