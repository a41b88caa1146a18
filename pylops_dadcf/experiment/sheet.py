"""A CSV table as spreadsheets save it, written back in the same dialect."""

import codecs
import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: Stands for any code page: it keeps every byte, and the columns that are read are ASCII.
_LEGACY = "cp1252"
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


def _decoded(data: bytes) -> tuple[str, str]:
    """Return the text, and the encoding to write it in again."""
    wide = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if not wide and 0 in data[:2]:
        wide = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(wide or "utf-8-sig")
    except UnicodeDecodeError:
        if wide:
            raise ValueError("is cut short, or is not text") from None
        return data.removeprefix(codecs.BOM_UTF8).decode(_LEGACY, "surrogateescape"), _LEGACY
    marked = wide or data.startswith(codecs.BOM_UTF8)  # Excel needs the mark beyond ASCII.
    return text, "utf-8-sig" if marked and not text.isascii() else "utf-8"


@dataclass
class Sheet:
    """Rows of text under a header."""

    header: list[str]
    rows: list[list[str]] = field(default_factory=list)
    #: Each row's line in the file that was read.
    lines: list[int] = field(default_factory=list)
    #: The lines above the header.
    title: str = ""
    delimiter: str = ","
    encoding: str = "utf-8"
    #: Whether the file ended without ending its line.
    unfinished: bool = False

    @classmethod
    def parse(cls, data: bytes, columns: Sequence[str]) -> "Sheet":
        """Find the header that has all `columns`. A ValueError says what the file is or lacks."""
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise ValueError("is a spreadsheet's own workbook, and must be saved as CSV")
        text, encoding = _decoded(data)
        lines = io.StringIO(text.rstrip("\x1a\0"), newline="").readlines()
        if not "".join(lines).strip():
            return cls(list(columns))

        def lacking(place: tuple[int, str]) -> list[str]:
            names = [heading(name) for name in lines[place[0]].split(place[1])]
            return [name for name in columns if names.count(name) != 1]

        places = [(top, mark) for top in range(min(len(lines), 50)) for mark in ",;\t|"]
        top, delimiter = best = min(places, key=lambda place: len(lacking(place)))
        if missing := lacking(best):
            raise ValueError(f"is not a results file: it needs one column {missing[0]!r}")
        reader = csv.reader(lines[top:], delimiter=delimiter, skipinitialspace=True)
        try:
            sheet = cls(
                next(reader), title="".join(lines[:top]), delimiter=delimiter, encoding=encoding
            )
            for row in reader:
                if any(map(str.strip, row)):
                    sheet.rows.append(row)
                    sheet.lines.append(top + reader.line_num)
        except csv.Error as error:
            raise ValueError(f"is not a CSV file ({error})") from None
        sheet.unfinished = not lines[-1].endswith(("\n", "\r"))
        return sheet

    def storable(self, text: str) -> str:
        """Return a new text as the encoding can hold it."""
        return text.encode(self.encoding, "backslashreplace").decode(self.encoding)

    def encoded(self) -> bytes:
        """Return the file's content."""
        text = io.StringIO()
        csv.writer(text, delimiter=self.delimiter, lineterminator="\n").writerows(
            [self.header, *self.rows]
        )
        return (self.title + text.getvalue()).encode(self.encoding, "surrogateescape")
