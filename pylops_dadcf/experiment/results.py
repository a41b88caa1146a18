"""The results file: a plain CSV with one row per finished cell (see docs/reproducing.md)."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from pylops_dadcf._version import __version__
from pylops_dadcf.experiment import FRAME_NAMES, PROBLEMS
from pylops_dadcf.experiment.cells import NOISE, Cell, image_name
from pylops_dadcf.experiment.sheet import Sheet, guarded, heading, number, unguarded
from pylops_dadcf.files.atomic import check_target, replacing
from pylops_dadcf.files.formats import FileError

FORMAT = 1
_FIGURES = ("psnr_db", "iterations", "converged", "seconds")
_SETTINGS = ("method", "seed", "noise", "image_digest", "version", "format")
COLUMNS = (*Cell._fields, *_FIGURES, *_SETTINGS)
_DECIMAL = ("rate", "psnr_db", "seconds", "noise")


def _is_the_noise(text: str) -> bool:
    """A spreadsheet saves as many decimals as it shows."""
    shown = round(NOISE, len(re.split("[.,]", text)[-1])) if re.search("[.,]", text) else math.nan
    return math.isclose(number(text), NOISE, rel_tol=3e-2) or number(text) == shown


_VALID: dict[str, Callable[[str], bool]] = {
    "format": lambda text: number(text) >= 1 and number(text).is_integer(),
    "problem": lambda text: number(text) in PROBLEMS,
    "rate": lambda text: 0 < number(text) <= 1,
    "block": lambda text: number(text) >= 1 and number(text).is_integer(),
    "frame": lambda text: text.lower() in FRAME_NAMES,
    # No float64 result reaches 400 dB: such a figure has had its decimal mark taken for thousands.
    "psnr_db": lambda text: abs(number(text)) < 400 or number(text) == math.inf,
    "seed": lambda text: bool(re.fullmatch(r"'?\d[\d.,'\s]*", text)),
    "noise": _is_the_noise,
}


class _Record(NamedTuple):
    cell: Cell
    digest: str
    psnr: float
    #: The text under each of `COLUMNS`, and where it stands.
    row: dict[str, str]
    place: str


def _key(cell: Cell) -> Cell:
    return cell._replace(rate=float(f"{cell.rate:.9g}"))  # Spreadsheets keep fewer digits.


class Results:
    """The finished cells of one experiment. The file's dialect and a user's own columns are kept.

    While another program holds the file locked, new cells wait in a second file beside it.
    """

    def __init__(
        self, path: Path, method: str, seed: int, restart: bool, tell: Callable[[str], None]
    ) -> None:
        if path.suffix.lower() != ".csv":
            raise FileError(f"{path} has an unknown extension; the results go in a .csv file")
        check_target(path, replace=True)
        self.path, self.method, self.seed, self._tell = path, method, seed, tell
        self.spare = path.with_name(f"{path.stem}.unsaved.csv")
        (self._sheet, self._stored), (_, self._waiting) = (
            self._load(each) if each.exists() and not restart else (Sheet(list(COLUMNS)), [])
            for each in (path, self.spare)
        )
        self._psnr: dict[Cell, float] = {}
        self._unsaved: list[dict[str, str]] = []
        self._told = False

    @staticmethod
    def _refusal(cause: str) -> FileError:
        return FileError(f"{cause}; name another file, or start afresh with --force")

    def _load(self, path: Path) -> tuple[Sheet, list[_Record]]:
        try:
            sheet = Sheet.parse(path.read_bytes(), COLUMNS)
        except ValueError as error:
            raise self._refusal(f"{path} {error}") from None
        except FileError as error:
            if not isinstance(error.__cause__, PermissionError):
                raise
            raise FileError(
                f"{path} cannot be read; if a spreadsheet has it open, close it"
            ) from None
        names, records = [heading(name) for name in sheet.header], []
        for line, values in zip(sheet.lines, list(sheet.rows), strict=True):
            texts = dict(zip(names, values, strict=False))
            row = {name: normalize("NFKC", texts.get(name, "")).strip() for name in COLUMNS}
            row["image"] = texts.get("image", "").strip()
            if (
                not row["format"]
                and line == sheet.lines[-1]
                and sheet.unfinished
                and values[0].strip().isdigit()
            ):
                sheet.rows.pop()  # A copy that was cut short: its last cell is measured again.
            elif any(map(str.strip, values[len(names) :])):
                raise self._refusal(f"{path} has more values than columns on line {line}")
            elif heading(row["format"]) != "format" and any(
                row[name] for name in ("frame", "method", "image_digest")
            ):
                records.append(self._record(path, line, row))  # Other rows are totals and remarks.
        return sheet, records

    def _record(self, path: Path, line: int, row: dict[str, str]) -> _Record:
        for name, valid in _VALID.items():
            try:
                usable = valid(row[name])
            except ValueError:
                usable = False
            if not usable:
                raise self._refusal(
                    f"{path} has a damaged row on line {line}: its {name} is {row[name]!r}"
                )
            if name == "format" and number(row[name]) > FORMAT:  # It may change the other columns.
                raise self._refusal(f"{path} has format {row[name]}, from a newer pylops_dadcf")
        seeds = {
            re.sub(r"\D", "", text) for text in (row["seed"], re.sub("[.,]0+$", "", row["seed"]))
        }
        if row["method"].lower() != self.method or self.seed not in map(int, seeds):
            raise self._refusal(
                f"{path} was made with --method {row['method']} --seed {row['seed']}"
            )
        problem, rate, block, psnr = (
            number(row[name]) for name in ("problem", "rate", "block", "psnr_db")
        )
        cell = Cell(
            int(problem),
            image_name(unguarded(row["image"])),
            rate,
            int(block),
            row["frame"].lower(),
        )
        return _Record(_key(cell), row["image_digest"].lower(), psnr, row, f"line {line} of {path}")

    def recognise(self, digests: Mapping[str, str], others: Collection[str]) -> None:
        """Match the rows to pictures by name, or by digest where a spreadsheet changed the name.

        `others` are the names of pictures in the folder that this run leaves out.
        """
        records = self._stored + [
            new for new in self._waiting if all(new[:3] != old[:3] for old in self._stored)
        ]
        self._waiting = records[len(self._stored) :]
        for record in sorted(records, key=lambda each: digests.get(each.cell.image) != each.digest):
            name = record.cell.image
            if name in others:
                continue
            alike = sorted(
                (k for k in digests if digests[k] == record.digest), key=lambda k: k != name
            )
            cells = [record.cell._replace(image=each) for each in alike]
            if free := [cell for cell in cells if cell not in self._psnr]:
                self._psnr[free[0]] = record.psnr
            elif name in digests and not alike:
                raise self._refusal(f"{self.path} has results for another picture named {name!r}")
            elif name in alike and self._psnr[record.cell] != record.psnr:
                raise self._refusal(f"{record.place} is a second result for one cell")

    def take_in_waiting(self) -> None:
        """Save the cells that an earlier run found the file locked against."""
        if self._waiting:
            self._save([record.row for record in self._waiting])

    def add(self, cell: Cell, figures: dict[str, str], digest: str) -> None:
        """Record a cell. The file is replaced whole, so it is never left half-written."""
        settings = (self.method, self.seed, f"{NOISE:.6g}", digest, __version__, FORMAT)
        values = (*cell._replace(image=guarded(cell.image)), *settings)
        self._psnr[_key(cell)] = float(figures["psnr_db"])
        self._save(
            [figures | dict(zip((*Cell._fields, *_SETTINGS), map(str, values), strict=True))]
        )

    def _save(self, rows: list[dict[str, str]]) -> None:
        sheet, names = self._sheet, [heading(name) for name in self._sheet.header]
        comma = any("," in each.row[name] for each in self._stored for name in ("rate", "noise"))
        for row in rows:
            row = row | {name: row[name].replace(".", ",") for name in _DECIMAL if comma}
            sheet.rows.append([row.get(name, "") for name in names])
        image = names.index("image")
        for values in (values for values in sheet.rows if len(values) > image):
            values[image] = guarded(unguarded(values[image]))
        self._unsaved += rows
        try:
            with replacing(self.path, replace=True) as file:
                file.write(sheet.encoded())
        except FileError as error:
            if not isinstance(error.__cause__, PermissionError):
                raise
            waiting = Sheet(
                list(COLUMNS), [[row[name] for name in COLUMNS] for row in self._unsaved]
            )
            with replacing(self.spare, replace=True) as file:
                file.write(waiting.encoded())
            if not self._told:
                self._tell(
                    f"{self.path} is locked, perhaps by a spreadsheet. Finished cells are kept in "
                    f"{self.spare}, and move over once it is free and this command runs"
                )
            self._told = True
        else:
            self._unsaved = []
            self.spare.unlink(missing_ok=True)

    def __contains__(self, cell: Cell) -> bool:
        return _key(cell) in self._psnr

    def psnr(self, cell: Cell) -> float:
        """Return a finished cell's PSNR in dB."""
        return self._psnr[_key(cell)]
