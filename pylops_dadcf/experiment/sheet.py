"""A CSV table as spreadsheets save it, written back in the same dialect."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

#: A spreadsheet would run a text that starts so. An apostrophe before it makes it plain.
_FORMULA = re.compile(r"'*[=+@-]")


def guarded(text: str) -> str:
    """Return a text that no spreadsheet takes for a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    """Undo `guarded`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def number(text: str) -> float:
    """Read a number with either decimal mark, or a percentage. It has no marks for thousands."""
    text = "".join(text.split()).lstrip("'").replace(",", ".").replace("\N{MINUS SIGN}", "-")
    return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


def heading(text: str) -> str:
    """Return one spelling of a column's name."""
    return "_".join(re.findall(r"[^\W_]+", text.lower()))


@dataclass
class Sheet:
    """Rows of text under a header."""

    header: list[str]
    rows: list[list[str]] = field(default_factory=list)
    #: Each row's line in the file that was read.
    lines: list[int] = field(default_factory=list)
    #: All that stands before the header, with the byte order mark that Excel needs.
    title: str = ""
    delimiter: str = ","
    #: Whether the file ended without ending its line.
    unfinished: bool = False

    @classmethod
    def parse(cls, data: bytes, columns: Sequence[str]) -> "Sheet":
        """Find the header that has all `columns`. A ValueError says what the file is or lacks."""
        # The bytes of a Windows code page pass through. The columns that are read are ASCII.
        text = data.decode("utf-8", "surrogateescape")
        body = text.removeprefix("\N{BYTE ORDER MARK}")
        lines = io.StringIO(body.rstrip("\x1a\0"), newline="").readlines()
        if not "".join(lines).strip():
            return cls(list(columns))

        def lacking(place: tuple[int, str]) -> list[str]:
            names = [heading(name) for name in lines[place[0]].split(place[1])]
            return [name for name in columns if names.count(name) != 1]

        places = [(top, mark) for top in range(min(len(lines), 50)) for mark in ",;\t|"]
        top, delimiter = best = min(places, key=lambda place: len(lacking(place)))
        missing = lacking(best)
        if len(missing) == len(columns):
            raise ValueError(
                "has none of a results file's columns: if it was saved as a workbook or in "
                "UTF-16, save it as CSV in UTF-8"
            )
        if missing:
            raise ValueError(f"is not a results file: it needs one column {missing[0]!r}")
        title = text.removesuffix(body) + "".join(lines[:top])
        reader = csv.reader(lines[top:], delimiter=delimiter, skipinitialspace=True)
        try:
            sheet = cls(next(reader), title=title, delimiter=delimiter)
            for row in reader:
                if any(map(str.strip, row)):
                    sheet.rows.append(row)
                    sheet.lines.append(top + reader.line_num)
        except csv.Error as error:
            raise ValueError(f"is not a CSV file ({error})") from None
        sheet.unfinished = not lines[-1].endswith(("\n", "\r"))
        return sheet

    def encoded(self) -> bytes:
        """Return the file's content."""
        text = io.StringIO()
        csv.writer(text, delimiter=self.delimiter, lineterminator="\n").writerows(
            [self.header, *self.rows]
        )
        return (self.title + text.getvalue()).encode("utf-8", "surrogateescape")
