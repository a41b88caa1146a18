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
from pylops_dadcf.files.formats import GATHER_KEYS, FileError, format_of
from pylops_dadcf.files.metadata import Metadata
from pylops_dadcf.files.picture import Picture
from pylops_dadcf.files.segyfields import TYPES, Fields
from pylops_dadcf.files.segygeometry import absent_traces, gathers_of, grid_of
from pylops_dadcf.files.segylayout import Layout, layout_of

#: The bytes of a trace's number in its line and in its file, and of revision 2's count of traces.
_NUMBERS, _COUNT = (1, 5), 3513
#: A start that is this share of a sample off the common time axis is worth a note.
_OFF = 0.1


class _Survey(NamedTuple):
    path: Path
    layout: Layout
    fields: Fields
    #: The picture's shape without time, and each trace's place there, or -1 if it has none.
    shape: tuple[int, ...]
    places: Array
    #: Each trace's first sample on the picture's time axis.
    shifts: Array
    add_absent: bool


def _gathers(
    layout: Layout, rows: Array, fields: Fields, classes: Array, key: str | None
) -> tuple[list[Array], list[str]]:
    """Return the traces that belong together, and notes on how they were told apart."""
    gathers: list[Array] = []
    keys: dict[str, None] = {}
    for number in np.unique(classes[fields.seismic]):
        own = fields.seismic & (classes == number)
        name, gather = gathers_of(layout, rows, own, fields.live, key)
        order, keys[name] = np.argsort(gather, kind="stable"), None
        gathers += np.split(np.flatnonzero(own)[order], np.flatnonzero(np.diff(gather[order])) + 1)
    if named := " and ".join(name for name in keys if name != "none"):
        return gathers, [f"it is taken as {len(gathers)} gathers by {named} (see --gather-key)"]
    lines = (layout.field(rows, GATHER_KEYS[name])[fields.seismic] for name in ("iline", "xline"))
    gridless = bool(keys) and not key and all(map(np.ptp, lines))
    return gathers, [
        "its inlines and crosslines form no grid, so it is taken as one section"
    ] * gridless


def _shifts(starts: Array, groups: list[Array]) -> tuple[Array, list[str]]:
    """Return each trace's start after the earliest of its group, in whole samples, and notes."""
    exact = np.zeros(len(starts))
    for group in groups:
        exact[group] = starts[group] - starts[group].min()
    shifts, notes = np.rint(exact).astype(int), []
    if exact.any():
        off = np.abs(exact - shifts).max()
        rounded = f", to within {off:.1g} of a sample" * bool(off > _OFF)
        notes.append(f"its traces are aligned by their recording delays{rounded}")
    return shifts, notes


def _picture(survey: _Survey, traces: Array) -> Picture:
    """Lay the traces out, on one scale and one time axis."""
    fields, placed, scales = survey.fields, survey.places >= 0, survey.fields.scales()
    notes, steps = [], None
    if (scales != 1).any():
        notes.append("its traces differ in their weighting, and are brought to the typical one's")
        steps = (traces.dtype, 1.0)
        traces = (traces * scales[:, None]).astype(np.promote_types(traces.dtype, "f4"))
    muted = np.logical_and.accumulate(traces == 0, axis=1)
    muted |= np.logical_and.accumulate(traces[:, ::-1] == 0, axis=1)[:, ::-1]
    missing = (fields.seismic & ~fields.live)[:, None] | ~np.isfinite(traces)

    def laid_out(values: Array, elsewhere: int) -> Array:
        length = traces.shape[1] + survey.shifts.max()
        out = np.full((np.prod(survey.shape), length), elsewhere, values.dtype)
        for shift in np.unique(survey.shifts):
            own = placed & (survey.shifts == shift)
            out[survey.places[own], shift : shift + traces.shape[1]] = values[own]
        return out.reshape(*survey.shape, -1)

    kind = format_of(survey.path)
    metadata = Metadata(format=kind, native=survey, names=[f"{kind} headers"])
    marks = {"gaps": laid_out(missing, True), "blank": laid_out(muted, True)}
    return Picture(laid_out(traces, 0), None, metadata, notes=notes, steps=steps, **marks)  # type: ignore[arg-type]


def read(path: Path, reading: Reading) -> Picture:
    """Read (trace, sample), or (inline, crossline, sample). Dead and absent traces are gaps."""
    reading.refuse_pages(path)
    layout = layout_of(path)
    reading.check_size(path, layout.traces, layout.samples)
    rows = layout.rows(path)
    traces = layout.decoded(rows)
    fields = Fields.of(layout, rows, np.count_nonzero(traces, axis=1) == 0)
    classes, differences = fields.classes(layout)
    lines = [layout.field(rows, GATHER_KEYS[name]) for name in ("iline", "xline")]
    apart = reading.gather_key or differences
    cube = None if apart else grid_of(lines, fields.seismic, fields.live)
    if reading.add_absent and not cube:
        raise FileError(
            f"--add-absent needs inlines and crosslines on one grid, which {path} lacks"
        )
    shape, places = cube or ((len(traces),), np.arange(len(traces)))
    gathers, notes = (
        (None, []) if cube else _gathers(layout, rows, fields, classes, reading.gather_key)
    )
    groups = [np.flatnonzero(places >= 0)] if gathers is None else gathers
    shifts, aligned = _shifts(fields.starts(layout), groups)
    reading.check_size(path, *shape, layout.samples + shifts.max())
    survey = _Survey(path, layout, fields, shape, places, shifts, reading.add_absent)
    picture, absent = _picture(survey, traces), np.prod(shape) - np.count_nonzero(places >= 0)
    fate = "are added" if reading.add_absent else "get none without dadcf inpaint --add-absent"
    counts = {
        f"places of its grid have no trace, and {fate}": absent,
        "traces repeat a place of its grid or have none, and take no part": np.count_nonzero(
            fields.seismic & (places < 0)
        ),
        "traces are not seismic data, and take no part": np.count_nonzero(~fields.seismic),
    }
    notes += [f"traces that differ in their {name} are taken apart" for name in differences]
    notes += [f"{count} {words}" for words, count in counts.items() if count]
    picture.notes += [*notes, *aligned, *fields.doubts(layout), *filter(None, [layout.note])]
    picture.gathers = gathers
    return picture.arrange(reading.roles(path, "ZYX"[-len(shape) - 1 :], picture.pixels.shape))


def _stored(layout: Layout, trace: Array) -> tuple[Array, int]:
    """Return samples as they are stored, and how many of them had to be clipped."""
    if layout.code == 1 or layout.dtype.kind == "f" or trace.dtype.kind != "f":
        return np.frombuffer(layout.encoded(trace), layout.dtype), 0
    limits, trace = np.iinfo(layout.dtype), np.rint(trace)
    within = trace.clip(limits.min, np.nextafter(float(limits.max) + 1, 0))
    return within.astype(layout.dtype), int(np.count_nonzero(within != trace))


def _traces(survey: _Survey) -> tuple[Array, Array, Array]:
    """Return the output's traces as bytes, their places, and the input's that describe them."""
    layout, places = survey.layout, survey.places
    rows, models = np.array(layout.rows(survey.path)), np.arange(layout.traces)
    if not (survey.add_absent and survey.fields.live.any()):
        return rows, places, models
    absent, where, own, new = absent_traces(layout, rows, survey.shape, places, survey.fields.live)
    numbered = [byte for byte in _NUMBERS if (layout.field(rows, byte) == 1 + models).all()]
    rows = np.insert(rows, where, new, axis=0)
    for byte in numbered:
        layout.put(rows, byte, 1 + np.arange(len(rows)))
    return rows, np.insert(places, where, absent), np.insert(models, where, own)


def write(file: BinaryIO, pixels: Array, like: Picture) -> None:
    """Replace the samples that have changed. Dead traces among them become live."""
    survey: _Survey = like.metadata.native
    path, layout, fields = survey[:3]
    if layout_of(path) != layout:
        raise ValueError(f"{path} has changed since it was read")
    (rows, places, models), scales, clipped = _traces(survey), fields.scales(), 0
    new, old = (
        like.as_stored(each).reshape(np.prod(survey.shape), -1) for each in (pixels, like.pixels)
    )
    changed = np.zeros(len(rows), bool)
    for number in np.flatnonzero(places >= 0).tolist():
        model = models[number]
        where = places[number], slice(survey.shifts[model], survey.shifts[model] + layout.samples)
        if not np.array_equal(new[where], old[where], equal_nan=True):
            trace = new[where] if scales[model] == 1 else new[where] / scales[model]
            (stored, count), samples = _stored(layout, trace), rows[number, layout.header :]
            np.copyto(samples.view(layout.dtype), stored, where=new[where] != old[where])
            clipped += count
            changed[number] = True
    for byte, values in fields.values.items():  # Only those of dead traces can differ.
        own = layout.field(rows, byte, TYPES[byte])
        if (revived := changed & (values[models] != own)).any():
            layout.put(rows, byte, np.where(revived, values[models], own), TYPES[byte])
    like.notes += [f"{clipped} samples exceed their trace's range, and are clipped"] * (clipped > 0)
    with path.open("rb") as source:
        head = bytearray(source.read(layout.start))
        if layout.revision == 2 and any(head[_COUNT - 1 : _COUNT + 7]):
            head[_COUNT - 1 : _COUNT + 7] = np.array(len(rows), layout.order + "u8").tobytes()
        file.write(head)
        file.write(rows.data)
        source.seek(layout.start + layout.traces * layout.step)
        shutil.copyfileobj(source, file)
