"""Where the traces of a SEG-Y file lie, up to revision 2.1, and how their samples are coded.

Bytes are counted from 1, as in the standard.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.files.formats import FileError

_TEXT, _BINARY, _HEADER = 3200, 400, 240
#: NumPy's types for the samples' format codes. Code 1 is IBM's floating point.
_TYPES = {
    1: "u4",
    2: "i4",
    3: "i2",
    5: "f4",
    6: "f8",
    8: "i1",
    9: "i8",
    10: "u4",
    11: "u2",
    12: "u8",
    16: "u1",
}
_UNSUPPORTED = {
    4: "fixed-point samples with gain",
    7: "three-byte samples",
    15: "three-byte samples",
}
_END = "((SEG:ENDTEXT))"


def from_ibm(words: Array) -> Array:
    """Decode a sign bit, a power of 16 in excess 64, and a fraction of 24 bits."""
    with np.errstate(over="ignore"):
        size = np.ldexp((words & 0xFFFFFF).astype("f4"), 4 * (words >> 24 & 127).astype("i2") - 280)
    return np.where(words >> 31, -size, size)


def to_ibm(values: Array) -> Array:
    """Undo `from_ibm`, to the nearest value."""
    fraction, power = np.frexp(np.abs(values).astype(float))
    digits = -(-power // 4)
    bits = np.rint(np.ldexp(fraction, 24 + power - 4 * digits)).clip(max=0xFFFFFF).astype("u4")
    return np.where(
        bits, bits | (digits + 64).astype("u4") << 24 | (values < 0).astype("u4") << 31, 0
    )


class Layout(NamedTuple):
    """The traces of a file, which all have one length."""

    #: "<" or ">".
    order: str
    code: int
    #: Where the first starts, how many there are, and each one's bytes of headers and its samples.
    start: int
    traces: int
    header: int
    samples: int
    #: The code of their sorting.
    sorting: int

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type in which samples are stored."""
        return np.dtype(self.order + _TYPES[self.code])

    @property
    def step(self) -> int:
        """The bytes from one trace to the next."""
        return self.header + self.samples * self.dtype.itemsize

    def rows(self, path: Path) -> Array:
        """Map each trace's bytes."""
        return np.memmap(path, "u1", "r", self.start, (self.traces, self.step))

    def field(self, rows: Array, byte: int, kind: str = "i4") -> Array:
        """Return one integer of each trace's header."""
        part = rows[:, byte - 1 : byte - 1 + int(kind[1])]
        return np.array(part).view(self.order + kind)[:, 0].astype(np.int64)

    def decoded(self, rows: Array) -> Array:
        """Return the samples (trace, sample)."""
        values = np.array(rows[:, self.header :]).view(self.dtype).astype(_TYPES[self.code])
        return from_ibm(values) if self.code == 1 else values

    def encoded(self, trace: Array) -> bytes:
        """Return a trace's samples as they are stored."""
        return (to_ibm(trace) if self.code == 1 else trace).astype(self.dtype).tobytes()


def _end_of_text(path: Path) -> int:
    """Return where a varying number of extended textual headers ends."""
    with path.open("rb") as file:
        file.seek(_TEXT + _BINARY)
        while record := file.read(_TEXT):
            texts = (record.decode(code).upper().replace(" ", "") for code in ("cp037", "latin-1"))
            if any(_END in text for text in texts):
                return file.tell()
    raise FileError(f"{path} is damaged: its extended textual headers have no ((SEG: EndText))")


def layout_of(path: Path) -> Layout:
    """Read the binary header, and check that the traces which it describes fill the file."""
    with path.open("rb") as file:
        head, size = file.read(_TEXT + _BINARY), path.stat().st_size
    if len(head) < _TEXT + _BINARY:
        raise FileError(f"{path} is truncated or damaged: it is shorter than SEG-Y's headers")
    order = "<" if head[3224] else ">"

    def number(byte: int, kind: str) -> int:
        return int(np.frombuffer(head, order + kind, 1, byte - 1)[0])

    def refuse(what: str) -> FileError:
        return FileError(
            f"{path} is SEG-Y with {what}, which is not supported; save it another way"
        )

    # Earlier revisions leave the newer fields unassigned, and files have anything there.
    major, minor = head[3500:3502] if head[3500] else head[3501:3499:-1]
    newer, code = major == 2, number(3225, "i2")
    if newer and head[3296:3300] in (b"\2\1\4\3", b"\3\4\1\2"):
        raise refuse("bytes swapped in pairs")
    if code in _UNSUPPORTED:
        raise refuse(_UNSUPPORTED[code])
    if code not in _TYPES:
        raise FileError(f"{path} is damaged, or has SEG-Y samples of the unsupported format {code}")
    texts, start = number(3505, "i2"), newer and number(3521, "u8")
    start = start or (_end_of_text(path) if texts == -1 else _TEXT * (1 + max(texts, 0)) + _BINARY)
    samples = (newer and number(3269, "u4")) or number(3221, "u2")
    more = newer and (number(3507, "u2") if minor else number(3507, "u4"))
    if more > 0xFFFF and not more & 0xFFFF:  # Revision 2.1's two bytes, in a file that says 2.0.
        more >>= 16
    trailers, counted = newer and number(3529, "i4"), newer and number(3513, "u8")
    if trailers < 0 and not counted:
        raise refuse("a trailer of unknown length and no count of traces")
    layout = Layout(order, code, start, 0, _HEADER * (1 + more), samples, number(3229, "i2"))
    if not samples and size >= start + _HEADER:
        layout = layout._replace(
            samples=int(np.fromfile(path, order + "u2", 1, offset=start + 114)[0])
        )
    traces, rest = divmod(size - start - _TEXT * max(trailers, 0), layout.step)
    if counted and (counted <= traces if trailers < 0 else counted == traces):
        traces, rest = counted, rest * (trailers >= 0)
    layout, varying = layout._replace(traces=traces), False
    if traces > 0 and layout.samples:
        rows = layout.rows(path)
        lengths = layout.field(rows, 115, "u2")
        fixed = major > 0 and number(3503, "i2") == 1
        varying = not fixed and len(np.unique(lengths[lengths > 0])) > 1
        # An extension's name is in its last eight bytes, and its own count may be lower.
        if more and (rows[:, 472:480] != rows[0, 472:480]).any():
            raise refuse("trace-header extensions that vary from trace to trace")
    if varying:
        raise refuse("traces of varying length")
    if rest or traces <= 0 or not layout.samples or (counted and counted != traces):
        raise FileError(
            f"{path} is truncated or damaged: traces of {layout.samples} samples do not fill its "
            f"{size} bytes"
        )
    return layout
