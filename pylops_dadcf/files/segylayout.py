"""Where the traces of a SEG-Y (up to revision 2.1) or Seismic Unix file lie, and their coding.

Bytes are counted from 1, as in the standard.
"""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.files.formats import FileError, format_of

#: The bytes of a textual header.
_TEXT = 3200
#: The bytes of the binary header.
_BINARY = 400
#: The bytes of a trace's header.
_HEADER = 240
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
SEISMIC_UNIX = -1
_END = "((SEG:ENDTEXT))"
_FIRST_EXTENSION = "SEG00001"
#: The fields of a trace's header that revision 2's first extension overrides, unless its own value
#: is zero. The extension follows the standard header, so its own byte 1 is 241 here.
OVERRIDES = {
    1: (241, "i8"),  # The trace's number in its line, ...
    5: (249, "i8"),  # ... and in its file.
    9: (257, "i8"),  # The field record.
    21: (265, "i8"),  # The CDP.
    37: (369, "f8"),  # The offset.
    73: (337, "f8"),  # The coordinates of the source, ...
    77: (345, "f8"),
    81: (353, "f8"),  # ... the receivers ...
    85: (361, "f8"),
    181: (401, "f8"),  # ... and the CDP.
    185: (409, "f8"),
    117: (385, "f8"),  # The sample interval.
}
#: Offsets and coordinates that are floats tell traces apart to this share of their unit.
_RESOLUTION = 1e-3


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
    #: The standard's revision, or `SEISMIC_UNIX`.
    revision: int = 0
    #: The sample interval in microseconds, for traces that give none.
    interval: int = 0
    #: Revision 2's exact value of that interval, or zero.
    extended_interval: float = 0.0
    #: What was wrong with the file's own description.
    note: str = ""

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
        """Return one number of each trace's header, in 64 bits."""
        part = np.array(rows[:, byte - 1 : byte - 1 + int(kind[1])])
        return part.view(self.order + kind)[:, 0].astype(float if kind[0] == "f" else np.int64)

    def put(self, rows: Array, byte: int, values: Any, kind: str = "i4") -> None:
        """Set one number of each trace's header."""
        values = np.broadcast_to(values, len(rows)).astype(self.order + kind)
        rows[:, byte - 1 : byte - 1 + int(kind[1])] = values.view("u1").reshape(-1, int(kind[1]))

    def has_first_extension(self, rows: Array) -> bool:
        """Tell whether the standard's own extension follows each trace's header."""
        names = [_FIRST_EXTENSION.encode(code) for code in ("ascii", "cp037")]
        return self.header > _HEADER and rows[0, 472:480].tobytes() in names

    def key(self, rows: Array, byte: int) -> Array:
        """Return integers that order the traces as a four-byte field, or its override, does."""
        values = self.field(rows, byte)
        if byte not in OVERRIDES or not self.has_first_extension(rows):
            return values
        extended = self.field(rows, *OVERRIDES[byte])
        values = np.where(np.isfinite(extended) & (extended != 0), extended, values)
        if values.dtype.kind == "f":
            values = np.rint(values.clip(-(2**50), 2**50) / _RESOLUTION)
        return values.astype(np.int64)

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


def _number(head: bytes, byte: int, kind: str) -> Any:
    return np.frombuffer(head, ("<" if head[3224] else ">") + kind, 1, byte - 1).item()


def _refusal(path: Path, what: str) -> FileError:
    return FileError(f"{path} is SEG-Y with {what}, which is not supported; save it another way")


def _declared(path: Path, head: bytes) -> tuple[Layout, int]:
    """Return the layout that a binary header describes, and the bytes that it leaves over."""
    number, size = partial(_number, head), path.stat().st_size
    # Earlier revisions leave the newer fields unassigned, and files have anything there.
    major, minor = head[3500:3502] if head[3500] else head[3501:3499:-1]
    newer = major == 2
    if newer and head[3296:3300] in (b"\2\1\4\3", b"\3\4\1\2"):
        raise _refusal(path, "bytes swapped in pairs")
    texts, start = number(3505, "i2"), newer and number(3521, "u8")
    start = start or (_end_of_text(path) if texts == -1 else _TEXT * (1 + max(texts, 0)) + _BINARY)
    more = newer and (number(3507, "u2") if minor else number(3507, "u4"))
    if more > 0xFFFF and not more & 0xFFFF:  # Revision 2.1's two bytes, in a file that says 2.0.
        more >>= 16
    trailers, counted = newer and number(3529, "i4"), newer and number(3513, "u8")
    if trailers < 0 and not counted:
        raise _refusal(path, "a trailer of unknown length and no count of traces")
    order, samples = (
        "<" if head[3224] else ">",
        (newer and number(3269, "u4")) or number(3221, "u2"),
    )
    facts = number(3229, "i2"), major * (major <= 2), number(3217, "u2")
    layout = Layout(order, number(3225, "i2"), start, 0, _HEADER * (1 + more), samples, *facts)
    if newer and 0 < (interval := number(3273, "f8")) < np.inf:
        layout = layout._replace(extended_interval=interval)
    layout = layout._replace(samples=samples or _length_at(path, order, start))
    traces, rest = divmod(size - start - _TEXT * max(trailers, 0), layout.step)
    if trailers < 0 and counted <= traces:
        traces, rest = counted, 0
    return layout._replace(traces=traces), rest or (counted and counted - traces)


def _length_at(path: Path, order: str, start: int) -> int:
    """Return the samples that the trace at `start` says it has."""
    if start + _HEADER > path.stat().st_size:
        return 0
    return int(np.fromfile(path, order + "u2", 1, offset=start + 114)[0])


def _lengths(path: Path, layout: Layout, rest: int) -> set[int] | None:
    """Return the lengths that the traces' headers give, or None if they do not fill the file."""
    if rest or layout.traces <= 0 or not layout.samples:
        return None
    return set(np.unique(layout.field(layout.rows(path), 115, "u2")).tolist()) - {0}


def _misfit(path: Path, layout: Layout) -> FileError:
    """Return the error for traces that do not fit, after following their own lengths."""
    at, size, lengths = layout.start, path.stat().st_size, set()
    while length := _length_at(path, layout.order, at):
        at += layout._replace(samples=length).step
        lengths.add(length)
    if at == size and len(lengths) > 1:
        return _refusal(path, "traces of varying length")
    return FileError(
        f"{path} is truncated or damaged: traces of {layout.samples} samples do not fill its "
        f"{size} bytes, or their headers disagree"
    )


def _mended(path: Path, head: bytes) -> Layout | None:
    """Return a layout that the traces bear out, if one fault of the binary header explains it."""
    uncounted = head[:3220] + bytes(2) + head[3222:3268] + bytes(4) + head[3272:]
    junk = "its binary header has junk in the bytes that revision 0 leaves unassigned (3261-3600)"
    stale = "the count of samples in its binary header is stale, so the traces' own is used"
    blank = bytes(len(head) - 3260)
    faults = {
        stale: uncounted,
        junk: head[:3260] + blank,
        f"{junk}; {stale}": uncounted[:3260] + blank,
    }
    for note, mended in faults.items():
        with suppress(FileError):
            layout, rest = _declared(path, mended)
            # Traces that give no length prove nothing of a file that names a later revision.
            silent: list[set[int]] = [set()] * (note == junk and head[3500] not in (1, 2))
            if _lengths(path, layout, rest) in [{layout.samples}, *silent]:
                return layout._replace(note=note)
    return None


def _checked(path: Path, head: bytes) -> Layout:
    """Return the layout that the binary header describes, if the file bears it out."""
    layout, rest = _declared(path, head)
    lengths, fixed = (
        _lengths(path, layout, rest),
        layout.revision and _number(head, 3503, "i2") == 1,
    )
    if lengths and lengths != {layout.samples} and (mended := _mended(path, head)):
        return mended
    if lengths is None or (len(lengths) > 1 and not fixed):
        raise _misfit(path, layout)
    # An extension's name is in its last eight bytes, and its own count may be lower.
    if layout.header > _HEADER and np.ptp(layout.rows(path)[:, 472:480], axis=0).any():
        raise _refusal(path, "trace-header extensions that vary from trace to trace")
    return layout


def _seismic_unix(path: Path) -> Layout:
    """Return the layout of traces of floats without file headers, in either byte order."""
    layouts, fitting = (
        [Layout(o, 5, 0, 0, _HEADER, _length_at(path, o, 0), 0, SEISMIC_UNIX) for o in "<>"],
        [],
    )
    for layout in layouts:
        traces, rest = divmod(path.stat().st_size, layout.step)
        layout = layout._replace(traces=traces)
        fitting += [layout] * (_lengths(path, layout, rest) == {layout.samples})
    if not fitting:
        raise _misfit(path, min(layouts, key=lambda each: each.samples))

    def spread(layout: Layout) -> float:  # Floats in the wrong order have any exponent.
        words = layout.decoded(layout.rows(path)[:64]).view("u4")
        return float(np.std((words >> 23 & 255)[words != 0])) if words.any() else 0.0

    return min(fitting, key=spread)


def layout_of(path: Path) -> Layout:
    """Read the binary header, and check that the traces which it describes fill the file."""
    if format_of(path) == "SU":
        return _seismic_unix(path)
    with path.open("rb") as file:
        head = file.read(_TEXT + _BINARY)
    if len(head) < _TEXT + _BINARY:
        raise FileError(f"{path} is truncated or damaged: it is shorter than SEG-Y's headers")
    if (code := _number(head, 3225, "i2")) in _UNSUPPORTED:
        raise _refusal(path, _UNSUPPORTED[code])
    if code not in _TYPES:
        raise FileError(f"{path} is damaged, or has SEG-Y samples of the unsupported format {code}")
    try:
        return _checked(path, head)
    except FileError:
        if mended := _mended(path, head):
            return mended
        raise
