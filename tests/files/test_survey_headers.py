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


def test_added_traces_get_their_own_extension_header(dadcf_command):
    data = write(CUBE[KEPT], {189: 1 + INLINE[KEPT], 193: 1 + CROSSLINE[KEPT]})
    extension = np.zeros((80, 30), ">f8")
    for column, turn in enumerate([12, 13, 14, 15, 20, 21]):  # Source, receiver and CDP.
        extension[:, turn] = 6e6 + 12.5 * INLINE * np.cos(column) + 6.25 * CROSSLINE
    numbers = extension.view(">i8")
    numbers[:, 1], numbers[:, 3] = np.cumsum(KEPT), 2**40 + 1000 * INLINE + CROSSLINE
    extension.view("S8")[:, 29] = b"SEG00001"
    rows = np.frombuffer(data[3600:], "u1").reshape(KEPT.sum(), -1)
    data[3500], data[3509] = 2, 1
    rows = np.hstack([rows[:, :240], extension.view("u1")[KEPT], rows[:, 240:]])
    IN.write_bytes(data[:3600] + rows.tobytes())
    assert dadcf_command("inpaint", IN, "out.sgy", "--add-absent")[0] == 0
    found = np.fromfile("out.sgy", "u1", offset=3600).reshape(80, -1)[:, 240:480]
    assert_allclose(found.view(">f8")[:, 4:], extension[:, 4:], rtol=1e-12)
    numbers[:, 1] = 1 + np.arange(80)
    assert_array_equal(found.view(">i8")[:, :4], numbers[:, :4])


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
