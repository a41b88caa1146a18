"""SEG-Y and Seismic Unix files as sections, gathers or cubes.

Traces are brought to one scale and one time axis. The result is a copy of the input, with new
samples in each trace's own scale and time.
"""

import shutil
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.files.choices import Reading
from pylops_dadcf.files.formats import FileError, format_of
from pylops_dadcf.files.metadata import Metadata
from pylops_dadcf.files.picture import Picture
from pylops_dadcf.files.segyabsent import completed
from pylops_dadcf.files.segyaligning import scales_of, shifts_of
from pylops_dadcf.files.segyfields import COMPLEX, KIND, PACKED, TYPES, Fields
from pylops_dadcf.files.segygeometry import Geometry, geometry_of, line_bytes
from pylops_dadcf.files.segylayout import Layout, layout_of

#: The byte of revision 2's count of traces.
_COUNT = 3513
#: That of the traces in an ensemble, where segyio counts those of the file.
_ENSEMBLE = 3213


class _Survey(NamedTuple):
    path: Path
    layout: Layout
    fields: Fields
    geometry: Geometry
    #: A trace's samples, of which a complex one takes two in the file.
    samples: int
    #: Each trace's factor, and its first sample on the picture's time axis.
    scales: Array
    shifts: Array
    add_absent: bool


def _paired(path: Path, traces: Array, fields: Fields) -> Array:
    """Return the traces, as complex numbers if Seismic Unix has marked them so."""
    codes = np.unique(fields.values[KIND][fields.live])
    for code, name in PACKED.items():
        if code in codes:
            raise FileError(f"{path} has {name} (trace code {code}), which are not supported")
    marked = np.isin(codes, COMPLEX)
    if not marked.any():
        return traces
    if not marked.all() or traces.dtype.kind != "f" or traces.shape[1] % 2:
        raise FileError(
            f"{path} has complex traces (trace code {codes[marked][0]}), but not all its samples "
            "are pairs of floats; put the complex traces in a file of their own"
        )
    return traces.view(np.result_type(traces.dtype, np.complex64))


def _picture(survey: _Survey, traces: Array) -> Picture:
    """Lay the traces out, on one scale and one time axis."""
    fields, (shape, places), steps = survey.fields, survey.geometry[:2], None
    if (survey.scales != 1).any():
        steps = (traces.dtype, 1.0)
        traces = (traces * survey.scales[:, None]).astype(np.promote_types(traces.dtype, "f4"))
    muted = np.logical_and.accumulate(traces == 0, axis=1)
    muted |= np.logical_and.accumulate(traces[:, ::-1] == 0, axis=1)[:, ::-1]
    missing = (fields.seismic & ~fields.live)[:, None] | ~np.isfinite(traces)

    def laid_out(values: Array, elsewhere: int) -> Array:
        length = survey.samples + survey.shifts.max()
        out = np.full((np.prod(shape), length), elsewhere, values.dtype)
        for shift in np.unique(survey.shifts):
            own = (places >= 0) & (survey.shifts == shift)
            out[places[own], shift : shift + survey.samples] = values[own]
        return out.reshape(*shape, -1)

    kind = format_of(survey.path)
    return Picture(
        laid_out(traces, 0),
        metadata=Metadata(format=kind, native=survey, names=[f"{kind} headers"]),
        gaps=laid_out(missing, True),
        blank=laid_out(muted, True),
        gathers=survey.geometry.gathers,
        steps=steps,
    )


def _counts(survey: _Survey) -> list[str]:
    """Return notes on the places without a trace, and the traces without a place."""
    seismic, placed = survey.fields.seismic, survey.geometry.places >= 0
    absent = np.prod(survey.geometry.shape) - placed.sum()
    unplaced = (seismic & ~placed).sum()
    fate = "are added" if survey.add_absent else "get none without dadcf inpaint --add-absent"
    counts = {
        f"places of its grid have no trace, and {fate}": absent,
        "traces repeat a place of its grid or have none, and take no part": unplaced,
        "traces are not seismic data, and take no part": (~seismic).sum(),
    }
    return [f"{count} {words}" for words, count in counts.items() if count]


def read(path: Path, reading: Reading) -> Picture:
    """Read (trace, sample), or (inline, crossline, sample). Dead and absent traces are gaps."""
    reading.refuse_pages(path)
    layout = layout_of(path)
    reading.check_size(path, layout.traces, layout.samples)
    rows = layout.rows(path)
    traces = layout.decoded(rows)
    fields = Fields.of(layout, rows, np.count_nonzero(traces, axis=1) == 0, line_bytes(reading))
    classes, differences = fields.classes(layout)
    geometry = geometry_of(path, layout, rows, fields, classes, reading)
    scales, weighted = scales_of(traces, fields, classes)
    traces = _paired(path, traces, fields)
    samples, groups = traces.shape[1], geometry.gathers
    if groups is None:
        groups = [np.flatnonzero(geometry.places >= 0)]
    shifts, aligned = shifts_of(fields.starts(layout), groups, samples)
    reading.check_size(path, *geometry.shape, samples)
    length = samples + shifts.max()
    if np.prod(geometry.shape) * length > 1e6 * reading.max_megapixels:
        raise FileError(
            f"the recording delays (bytes 109-110) of {path} spread traces of {samples} samples "
            f"over {length}, with trace {1 + shifts.argmax()} the latest, which exceeds "
            f"{reading.max_megapixels:g} megapixels; correct them, or raise --max-megapixels"
        )
    survey = _Survey(path, layout, fields, geometry, samples, scales, shifts, reading.add_absent)
    picture = _picture(survey, traces)
    picture.notes += [*weighted, *geometry.notes]
    picture.notes += [f"traces that differ in their {name} are taken apart" for name in differences]
    picture.notes += [*_counts(survey), *aligned, *fields.doubts(layout)]
    if layout.note:
        picture.notes.append(layout.note)
    return picture.arrange(reading.roles(path, "ZYX"[-picture.pixels.ndim :], picture.pixels.shape))


def _stored(layout: Layout, trace: Array) -> tuple[Array, int]:
    """Return samples as they are stored, and how many of them had to be clipped."""
    if layout.code == 1 or layout.dtype.kind == "f" or trace.dtype.kind != "f":
        return np.frombuffer(layout.encoded(trace), layout.dtype), 0
    limits, trace = np.iinfo(layout.dtype), np.rint(trace)
    within = trace.clip(limits.min, np.nextafter(float(limits.max) + 1, 0))
    return within.astype(layout.dtype), int(np.count_nonzero(within != trace))


def _traces(survey: _Survey) -> tuple[Array, Array, Array]:
    """Return the output's traces as bytes, their places, and the input's that describe them."""
    layout, geometry, live = survey.layout, survey.geometry, survey.fields.live
    rows = np.array(layout.rows(survey.path))
    if survey.add_absent and live.any():
        return completed(layout, rows, geometry.shape, geometry.places, live, geometry.line_bytes)
    return rows, geometry.places, np.arange(layout.traces)


def write(file: BinaryIO, pixels: Array, like: Picture) -> None:
    """Replace the samples that have changed. Dead traces among them become live."""
    survey: _Survey = like.metadata.native
    path, layout, fields = survey[:3]
    if layout_of(path) != layout:
        raise ValueError(f"{path} has changed since it was read")
    (rows, places, models), scales, clipped = _traces(survey), survey.scales, 0
    new, old = (
        like.as_stored(each).reshape(np.prod(survey.geometry.shape), -1)
        for each in (pixels, like.pixels)
    )
    changed = np.zeros(len(rows), bool)
    for number in np.flatnonzero(places >= 0).tolist():
        model = models[number]
        where = places[number], slice(survey.shifts[model], survey.shifts[model] + survey.samples)
        after, before = (each[where].view(each.real.dtype) for each in (new, old))
        if not np.array_equal(after, before, equal_nan=True):
            trace = after if scales[model] == 1 else after / scales[model]
            (stored, count), samples = _stored(layout, trace), rows[number, layout.header :]
            np.copyto(samples.view(layout.dtype), stored, where=after != before)
            clipped += count
            changed[number] = True
    added = np.isin(places, survey.geometry.places, invert=True)
    for byte, values in fields.values.items():
        revived = changed & fields.borrowed[byte][models]
        if byte == KIND:
            revived |= changed & added
        own = layout.field(rows, byte, TYPES[byte])
        layout.put(rows, byte, np.where(revived, values[models], own), TYPES[byte])
    like.notes += [f"{clipped} samples exceed their trace's range, and are clipped"] * (clipped > 0)
    with path.open("rb") as source:
        head = bytearray(source.read(layout.start))
        if layout.revision == 2 and any(head[_COUNT - 1 : _COUNT + 7]):
            head[_COUNT - 1 : _COUNT + 7] = np.array(len(rows), layout.order + "u8").tobytes()
        ensemble = slice(_ENSEMBLE - 1, _ENSEMBLE + 1)
        counts = np.array([layout.traces, len(rows)]).astype(layout.order + "u2")
        if head[ensemble] == counts[:1].tobytes():
            head[ensemble] = counts[1:].tobytes()
        file.write(head)
        file.write(rows.data)
        source.seek(layout.start + layout.traces * layout.step)
        shutil.copyfileobj(source, file)
