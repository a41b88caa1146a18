"""SEG-Y's trace headers as segyio, Seismic Unix and older programs fill them."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import random
from segyfiles import DEAD, TRACES, close, events, header, write, written

import pylops_dadcf as dadcf
from pylops_dadcf.files.choices import Reading
from pylops_dadcf.files.reading import read

INLINE, CROSSLINE = np.indices((8, 10)).reshape(2, -1)
CUBE = np.cos(0.5 * np.arange(40) + (0.25 * INLINE - 0.3 * CROSSLINE)[:, None]).astype("f4")
IN = Path("in.sgy")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_su(traces, fields=()):
    """Write Seismic Unix, with fields of two bytes."""
    headers = np.zeros((len(traces), 120), "<i2")
    for byte, values in ({115: traces.shape[1], 117: 4000} | dict(fields)).items():
        headers[:, byte // 2] = values
    np.hstack([headers.view("<f4"), traces.astype("<f4")]).tofile("in.su")


def written_su(traces):
    return np.fromfile("out.su", "<f4").reshape(traces, -1)[:, 60:]


@pytest.mark.parametrize(
    ("bytes_", "flags"),
    [
        ((5, 21), ""),
        ((9, 21), ""),
        ((17, 21), ""),
        ((17, 13), "--iline ep --xline 13"),
        ((197, 193), "--iline 197"),
        ((205, 225), "--iline 205 --xline 225"),
    ],
)
def test_a_dead_inline_is_filled_wherever_the_line_numbers_are(dadcf_command, bytes_, flags):
    dead = INLINE == 3
    write(CUBE * ~dead[:, None], {bytes_[0]: 70 + INLINE, bytes_[1]: 200 + 2 * CROSSLINE})
    status, _, notes = dadcf_command("inpaint", IN, "out.sgy", *flags.split())
    assert status == 0
    assert close(written()[dead], CUBE[dead])
    assert bool(flags) or f"bytes {bytes_[0]} and 21" in notes[0]


def test_the_shots_of_a_line_are_no_cube_but_the_flags_are_named():
    write(CUBE, {9: INLINE, 21: INLINE + CROSSLINE, 37: 50 * CROSSLINE})
    picture = read(IN)
    assert_array_equal(picture.gathers, np.arange(80).reshape(8, 10))
    assert "--iline 9 --xline 21" in picture.notes[1]


@pytest.mark.parametrize("records", [1, 2, 4, 80])
def test_a_stacked_line_with_leftover_record_numbers_is_no_cube(records):
    write(CUBE, {5: 1 + np.arange(80), 9: np.arange(80) * records // 80, 21: np.arange(80)})
    assert_array_equal(read(IN).pixels, CUBE)


def test_given_line_numbers_also_tell_bins_apart():
    write(CUBE, {197: INLINE // 2, 225: CROSSLINE // 5})
    picture = read(IN, Reading(gather_key="iline", iline="197"))
    assert_array_equal(picture.gathers, np.arange(80).reshape(4, 20))
    assert len(read(IN, Reading(gather_key="bin", iline="197", xline="225")).gathers) == 16


def test_bytes_that_are_named_as_line_numbers_mean_nothing_else():
    """Bytes 203 and 211, the low halves of these numbers, are units in the standard."""
    write(CUBE, {203: INLINE, 211: CROSSLINE})
    assert_array_equal(read(IN, Reading(iline="201", xline="209")).pixels, CUBE.reshape(8, 10, -1))


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("in.sgy out.sgy --iline 9 --xline 25", 1, "bytes 9 and 25 of in.sgy form no grid"),
        ("in.sgy out.sgy --iline bin", 2, "or a byte from 1 to 237"),
        ("in.npy out.npy --xline 21", 1, "--xline is for SEG-Y"),
    ],
)
def test_wrong_line_flags_are_refused(dadcf_command, arguments, status, cause):
    write(CUBE, {9: INLINE, 21: CROSSLINE})
    np.save("in.npy", CUBE)
    found, _, (line,) = dadcf_command("denoise", *arguments.split())
    assert (found, cause in line) == (status, True)


@pytest.mark.parametrize("suffix", ["su", "sgy"])
@pytest.mark.parametrize("powers", [9 + np.arange(32) * 7 % 5, 9 + 4 * DEAD], ids=["all", "dead"])
def test_a_weighting_factor_that_has_been_applied_is_not_applied_again(
    dadcf_command, suffix, powers
):
    write(events() * ~DEAD[:, None], {169: powers})
    write_su(events() * ~DEAD[:, None], {169: powers})
    status, _, (note,) = dadcf_command("inpaint", f"in.{suffix}", f"out.{suffix}")
    assert (status, "weighting factor" in note, "is not applied" in note) == (0, True, True)
    assert close((written_su(32) if suffix == "su" else written())[DEAD], events()[DEAD])


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 1000), st.booleans(), st.booleans())
def test_just_the_factors_that_the_samples_lack_are_applied(seed, weighted, transduced):
    powers, gains = np.random.default_rng(seed).integers(1, [[4], [50]], (2, 32))
    truth = events() * np.geomspace(1, 0.01, 32)[:, None]
    stored = truth * (2.0 ** (powers * weighted) / gains**transduced)[:, None]
    write(stored.astype("f4"), {169: powers, 205: gains})
    ratios = read(IN).pixels / truth
    assert_allclose(ratios, ratios[0, 0], rtol=1e-5)


def test_a_gather_key_may_lie_past_the_bytes_of_revision_0():
    write(TRACES, {197: np.arange(24) // 8})
    assert_array_equal(read(IN, Reading(gather_key="197")).gathers, np.arange(24).reshape(3, 8))


def test_a_vendors_use_of_the_bytes_that_revision_0_leaves_free_changes_nothing():
    data = np.array(write(TRACES, {109: [4] * 24, 117: [1000] * 24}))
    data[3600:].reshape(24, -1)[:, 196:240] = np.random.default_rng(0).integers(0, 256, (24, 44))
    data.tofile(IN)
    picture = read(IN)
    assert_array_equal(picture.pixels, TRACES)
    assert len(picture.gathers) == 1


KEPT = np.arange(80) % 7 != 2


def test_added_traces_get_their_own_numbers_or_none(dadcf_command):
    linear = {9: 70 + INLINE, 21: 200 + CROSSLINE, 13: 1 + CROSSLINE, 197: 100 * INLINE + CROSSLINE}
    irregular = 1 + np.arange(80) ** 2
    write(CUBE[KEPT], {byte: values[KEPT] for byte, values in (linear | {17: irregular}).items()})
    assert dadcf_command("inpaint", IN, "out.sgy", "--add-absent")[0] == 0
    assert close(written(), CUBE)
    for byte, values in (linear | {17: irregular * KEPT}).items():
        assert_array_equal(header(byte), values)


def extend(data, fields=(), interval=0.0):
    """Make a file revision 2, with a first extension whose fields are ``byte: (type, values)``."""
    count = int.from_bytes(data[3212:3214], "big")
    extension = np.zeros((count, 240), "u1")
    for byte, (kind, values) in ({233: ("S8", b"SEG00001")} | dict(fields)).items():
        column = np.broadcast_to(values, count).astype(">" + kind).view("u1").reshape(count, -1)
        extension[:, byte - 1 : byte - 1 + column.shape[1]] = column
    rows = np.frombuffer(data[3600:], "u1").reshape(count, -1)
    data[3500], data[3509], data[3272:3280] = 2, 1, np.array(interval, ">f8").tobytes()
    IN.write_bytes(data[:3600] + np.hstack([rows[:, :240], extension, rows[:, 240:]]).tobytes())


def extension_field(byte, kind, count=80):
    rows = np.fromfile("out.sgy", "u1", offset=3600).reshape(count, -1)[:, 239 + byte :]
    return rows[:, : int(kind[1])].copy().view(">" + kind).ravel()


def test_added_traces_get_their_own_extension_header(dadcf_command):
    fields = {
        byte: ("f8", 6e6 + 12.5 * INLINE * np.cos(byte) + 6.25 * CROSSLINE)
        for byte in (97, 105, 113, 121, 161, 169)  # Source, receiver and CDP.
    }
    fields[25] = "i8", 2**40 + 1000 * INLINE + CROSSLINE
    given = {byte: (kind, values[KEPT]) for byte, (kind, values) in fields.items()}
    # Each trace ends its ensemble. The ends of the first and the last line are among the absent.
    flags = 1 + 2 * np.diff(INLINE[KEPT], append=8)
    flags[-1] += 4
    flags[1] += 8  # This one follows no rule, so it stays.
    data = write(CUBE[KEPT], {189: 1 + INLINE[KEPT], 193: 1 + CROSSLINE[KEPT]})
    extend(data, given | {9: ("i8", 1 + np.arange(KEPT.sum())), 159: ("u2", flags)})
    assert dadcf_command("inpaint", IN, "out.sgy", "--add-absent")[0] == 0
    number = np.arange(80)
    fields[9] = "i8", 1 + number
    fields[159] = "u2", 1 + 2 * (CROSSLINE == 9) + 4 * (number == 79) + 8 * (number == 1)
    for byte, (kind, values) in fields.items():
        assert_allclose(extension_field(byte, kind), values, rtol=0, atol=1e-6)
    assert Path("out.sgy").read_bytes()[3212:3214] == (80).to_bytes(2, "big")


@pytest.mark.parametrize("where", ["binary header", "extension"])
def test_the_extended_sample_interval_overrides_the_short_one(where):
    """At 48 kHz, a delay of 3 ms is 144 samples. By the rounded interval it would be 143."""
    step, late, samples = 1e6 / 48000, np.arange(24) >= 12, np.arange(200)
    data = write(
        (samples == 170 - 144 * late[:, None]).astype("f4"), {109: 3 * late, 117: [21] * 24}
    )
    if where == "extension":
        extend(data, {145: ("f8", step)}, interval=1000.0)
    else:
        extend(data, interval=step)
    assert_array_equal(read(IN).pixels.argmax(axis=1), 170)


def test_intervals_that_round_alike_are_apart_and_a_dead_trace_gets_its_own(dadcf_command):
    intervals = np.where(np.arange(32) < 16, 20.8, 21.2)
    extend(write(events() * ~DEAD[:, None], {117: [21] * 32}), {145: ("f8", intervals * ~DEAD)})
    assert_array_equal(read(IN).gathers, np.arange(32).reshape(2, 16))
    assert dadcf_command("inpaint", IN, "out.sgy")[0] == 0
    assert_array_equal(extension_field(145, "f8", 32), intervals)


@pytest.mark.parametrize(
    ("key", "short", "byte", "kind", "values"),
    [
        (None, 9, 17, "i8", 2**40 * (1 + INLINE)),
        (None, 21, 25, "i8", 2**40 * (1 + INLINE)),
        ("offset", 37, 129, "f8", 7 + INLINE / 16),
    ],
)
def test_the_extensions_record_cdp_and_offset_tell_gathers_apart(key, short, byte, kind, values):
    extend(write(CUBE, {short: [7] * 80}), {byte: (kind, values)})
    assert_array_equal(read(IN, Reading(gather_key=key)).gathers, np.arange(80).reshape(8, 10))


def test_the_extensions_numbers_form_a_cube_and_a_zero_overrides_nothing():
    lines = {17: ("i8", 2**40 + INLINE), 25: ("i8", (1 + CROSSLINE) * KEPT)}
    extend(write(CUBE, {21: (1 + CROSSLINE) * ~KEPT}), lines)
    assert_array_equal(read(IN).pixels, CUBE.reshape(8, 10, -1))


@pytest.mark.parametrize("per_line", [False, True])
def test_added_traces_keep_seismic_unixs_floats_and_are_counted(dadcf_command, per_line):
    headers = np.zeros((80, 60), "<i4")
    headers[:, 2], headers[:, 5], headers[:, 28] = 1 + INLINE, 1 + CROSSLINE, 40 << 16
    headers[:, 51] = np.bincount(INLINE[KEPT])[INLINE] if per_line else KEPT.sum()
    headers[:, 52] = 1  # All are marked.
    floats = headers.view("<f4")[:, 45:51]  # d1, f1, d2, f2, ungpow and unscale.
    floats[:] = 0.004, 0.1, 12.5, 0, 0.5, 2
    floats[:, 3], floats[INLINE > 4, 1], floats[INLINE > 4, 4] = 25.0 * INLINE, 0.3, 0.25
    np.hstack([headers.view("<f4"), CUBE])[KEPT].tofile("in.su")
    assert dadcf_command("inpaint", "in.su", "out.su", "--add-absent")[0] == 0
    found = np.fromfile("out.su", "<f4").reshape(80, -1)
    inner = (INLINE < 4) | (INLINE > 5)  # The others' nearest neighbour may be across the change.
    assert_allclose(found[inner, 45:51], floats[inner], atol=1e-9)
    assert_array_equal(found.view("<i4")[:, 51], 10 if per_line else 80)
    assert_array_equal(found.view("<i4")[:, 52], KEPT)


FEW = (INLINE + CROSSLINE) % 6 == 4


@pytest.mark.parametrize("flags", [{"iline": "iline"}, {"add_absent": True}])
def test_a_sparse_grid_is_a_cube_if_flags_say_so(flags):
    traces = np.vstack([CUBE[FEW], 0 * CUBE[:1]])  # The last is dead, with a blank header.
    write(traces, {189: np.r_[50 + INLINE[FEW], 0], 193: np.r_[50 + CROSSLINE[FEW], 0]})
    picture = read(IN, Reading(**flags))
    assert_array_equal(picture.pixels, (CUBE * FEW[:, None]).reshape(8, 10, -1))
    assert_array_equal(picture.gaps[..., 0].ravel(), ~FEW)
    assert "no grid that is 25% full" in read(IN).notes[0]
    with pytest.raises(ValueError, match=r"no grid within 0\.003 megapixels"):
        read(IN, Reading(max_megapixels=0.003, **flags))


def test_a_full_cube_needs_no_added_traces(dadcf_command):
    write(CUBE * KEPT[:, None], {189: INLINE, 193: CROSSLINE})
    assert dadcf_command("inpaint", IN, "out.sgy", "--add-absent")[0] == 0
    assert close(written(), CUBE)


@pytest.mark.parametrize("trace", [0, 1, 11, 23])
@pytest.mark.parametrize("delay", [30000, -30000])
def test_a_wild_delay_is_named_and_moves_nothing(trace, delay):
    write(TRACES, {109: np.where(np.arange(24) == trace, delay, 8), 117: [100] * 24})
    picture = read(IN)
    assert_array_equal(picture.pixels, TRACES)
    assert f"trace {trace + 1} is the first, have a recording delay" in picture.notes[0]


def test_delays_that_outgrow_the_limit_are_named(dadcf_command):
    write(TRACES, {109: 30000 * (np.arange(24) >= 12), 117: [100] * 24})
    status, _, (line,) = dadcf_command("denoise", IN, "out.sgy", "--max-megapixels", 1)
    assert (status, "recording delays" in line, "trace 13" in line) == (1, True, True)


WAVES = np.exp(0.45j * (np.arange(48) - 0.5 * np.arange(32)[:, None])).astype("c8")


@pytest.mark.parametrize("code", [110, 111, 113])
def test_complex_traces_are_denoised_as_complex(dadcf_command, code):
    noisy = WAVES.view("f4") + 0.2 * random((32, 96)).astype("f4")
    write_su(noisy, {29: code})
    assert dadcf_command("denoise", "in.su", "out.su", "--sigma", 0.3)[0] == 0
    assert_allclose(written_su(32).view("c8"), dadcf.denoise(noisy.view("c8"), 0.3), atol=1e-5)


def test_complex_traces_are_filled_and_spectra_are_not_shifted(dadcf_command):
    write_su(WAVES.view("f4") * ~DEAD[:, None], {29: np.where(DEAD, 2, 111), 109: 4 * DEAD})
    assert dadcf_command("inpaint", "in.su", "out.su")[0] == 0
    assert close(written_su(32).view("c8")[DEAD], WAVES[DEAD])
    assert_array_equal(np.fromfile("out.su", "<i2").reshape(32, -1)[:, 14], 111)


@pytest.mark.parametrize("code", [116, 117, 118, 119, 122, 126])
def test_real_spectra_are_not_shifted(code):
    write_su(events(), {29: code, 109: 8 * np.arange(32)})
    assert_array_equal(read(Path("in.su")).pixels, events())


@pytest.mark.parametrize(
    ("codes", "cause"),
    [(112, "Nyquist"), (114, "amplitude and phase"), (201, "packed"), (1 + 110 * DEAD, "complex")],
)
def test_other_pairs_and_packings_are_refused_by_name(dadcf_command, codes, cause):
    write_su(events(), {29: codes})
    status, _, (line,) = dadcf_command("denoise", "in.su", "out.su")
    assert (status, cause in line) == (1, True)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads Linux's list of mapped files")
@pytest.mark.parametrize("name", ["in.npy", "in.sgy"])
def test_an_input_is_not_mapped_when_it_is_replaced(dadcf_command, monkeypatch, name):
    """Windows refuses to replace a file that is."""
    write(TRACES)
    np.save("in.npy", TRACES)
    mapped = []

    def watched(source, target, replace=os.replace):
        if Path(target).name == name:
            mapped.append(str(target) in Path("/proc/self/maps").read_text())
        replace(source, target)

    monkeypatch.setattr(os, "replace", watched)
    assert dadcf_command("denoise", name, name, "--sigma", 0.3, "--force")[0] == 0
    assert mapped == [False]
    assert_allclose(read(Path(name)).pixels, dadcf.denoise(TRACES, 0.3), atol=1e-5)
