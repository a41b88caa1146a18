"""SEG-Y's layouts and gathers, made and read back by segyio."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import random
from segyfiles import DEAD, TRACES, close, events, header, segyio, write, written

import pylops_dadcf as dadcf
from pylops_dadcf.files.reading import read
from pylops_dadcf.files.segylayout import from_ibm, to_ibm


def revised(data, kind):
    """Return a file with one of the later revisions' features, and where its samples lie."""
    head, rows = data[:3600], np.frombuffer(data[3600:], "u1").reshape(24, -1)
    head[3500], text, tail = 2, b"", b""
    if kind == "open count of texts":
        head[3504:3506], text = b"\xff\xff", bytes(3200) + b"((SEG: EndText))".ljust(3200)
    elif kind == "extensions":
        head[3509], rows = 1, np.insert(rows, 240, np.full((240, 1), 7), axis=1)
    elif kind == "trailer":
        head[3531], tail = 1, b"x" * 3200
    elif kind == "first trace":
        head[3520:3528], text = (3700).to_bytes(8, "big"), bytes(100)
    else:
        head[3220:3222], head[3271] = bytes(2), 40
    marks = np.zeros(rows.shape, bool)
    marks[:, -160:] = True
    return head + text + rows.tobytes() + tail, np.pad(marks.ravel(), (3600 + len(text), len(tail)))


@pytest.mark.parametrize(
    "kind", ["open count of texts", "extensions", "trailer", "first trace", "long count"]
)
def test_later_revisions_change_only_in_their_samples(dadcf_command, kind):
    data, samples = revised(write(), kind)
    Path("in.sgy").write_bytes(data)
    assert dadcf_command("denoise", "in.sgy", "out.sgy", "--sigma", 0.3)[0] == 0
    result = np.fromfile("out.sgy", "u1")
    assert_array_equal(result[~samples], np.frombuffer(data, "u1")[~samples])
    assert_allclose(result[samples].view(">f4"), dadcf.denoise(TRACES, 0.3).ravel(), atol=1e-5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data[:-7], "truncated"),
        (lambda data: data[:3225] + b"\7" + data[3226:], "three-byte"),
        (
            lambda data: data[:3715] + b"\x28" + data[3716:4115] + b"\x20" + data[4116:4368],
            "varying length",
        ),
        (
            lambda data: data[:3715] + b"\x28" + data[3716:4115] + b"\x20" + data[4116:],
            "headers disagree",
        ),
    ],
)
def test_other_layouts_are_refused_by_name(dadcf_command, change, cause):
    Path("in.sgy").write_bytes(change(write()))
    status, _, (line,) = dadcf_command("denoise", "in.sgy", "out.sgy")
    assert (status, cause in line, Path("out.sgy").exists()) == (1, True, False)


@given(st.floats(-1e30, 1e30).filter(lambda x: x == 0 or abs(x) > 1e-30))
def test_ibm_floats_are_segyios(value):
    words = to_ibm(np.array([value], "f4")).astype("u4")
    assert_array_equal(from_ibm(words), segyio.tools.native(words.astype(">u4").view("f4")))
    assert from_ibm(words)[0] == pytest.approx(value, rel=1e-6)


def test_gathers_stay_apart_and_sweeps_and_mutes_stay_as_they_are(dadcf_command):
    traces, kinds = TRACES.copy(), np.where(np.arange(24) == 12, 6, 1)
    traces[:, :3] = 0
    write(traces, {9: np.arange(24) // 12, 37: np.arange(24) % 12, 29: kinds})
    status, _, notes = dadcf_command("denoise", "in.sgy", "out.sgy", "--sigma", 0.3)
    assert (status, "2 gathers by fldr" in notes[0]) == (0, True)
    for gather in np.s_[:12], np.s_[13:]:
        assert_allclose(written()[gather, 3:], dadcf.denoise(traces[gather], 0.3)[:, 3:], atol=1e-5)
    assert_array_equal(written()[12], traces[12])
    assert not written()[:, :3].any()
    flags = "--sigma", 0.3, "--force", "--gather-key", "offset"
    assert "12 gathers by offset" in dadcf_command("denoise", "in.sgy", "out.sgy", *flags)[2][0]


def test_a_repeated_trace_leaves_the_cube_whole(dadcf_command):
    lines = np.indices((5, 5)).reshape(2, -1)[:, [*range(25), 7]]
    write(random((26, 20)).astype("f4"), {189: lines[0], 193: lines[1]})
    picture = read(Path("in.sgy"))
    assert picture.pixels.shape == (5, 5, 20)
    assert "1 traces repeat" in picture.notes[0]


def test_advice_on_sigma_suits_the_type(dadcf_command):
    write((999 * TRACES).astype("i2"), code=3)
    assert "300/32767" in dadcf_command("denoise", "in.sgy", "out.sgy", "--sigma", 300)[2][0]


@pytest.mark.parametrize("blank", [False, True])
def test_weighting_factors_are_honoured_and_a_blank_one_is_a_neighbours(dadcf_command, blank):
    powers = 9 + np.arange(32) * 7 % 5
    stored = np.rint(events() * 2.0 ** powers[:, None] * ~DEAD[:, None]).astype("i2")
    write(stored, {169: powers * ~(DEAD & blank), 29: 1 + DEAD}, code=3)
    assert dadcf_command("inpaint", "in.sgy", "out.sgy")[0] == 0
    assert_array_equal(written()[~DEAD], stored[~DEAD])
    assert close((written() * 2.0 ** -header(169)[:, None])[DEAD], events()[DEAD])


@pytest.mark.parametrize("revision", [0, 1])
def test_transduction_constants_and_scaled_delays_are_honoured(dadcf_command, revision):
    shifts, gains = np.arange(32) % 3 * 5, np.where(np.arange(32) % 2, -25, 4)
    truth = np.array([x[k : k + 80] for x, k in zip(events(), shifts, strict=True)])
    truth = (truth / gains[:, None]).astype("f4")
    fields = {109: 20 * shifts, 215: [-10] * 32, 117: [2000] * 32, 205: gains}
    data = write(truth * ~DEAD[:, None], fields)
    Path("in.sgy").write_bytes(data[:3500] + bytes([revision]) + data[3501:])
    assert dadcf_command("inpaint", "in.sgy", "out.sgy")[0] == 0
    assert close(written()[DEAD], truth[DEAD])


@pytest.mark.parametrize("interleaved", [False, True])
def test_dead_components_are_filled_from_their_own_and_named(dadcf_command, interleaved):
    axis, codes = int(interleaved), [np.full(32, code) for code in (11, 33)]
    truth = np.stack([events(), 9 * events(dip=-1)], axis).reshape(64, -1)
    codes, dead = np.stack(codes, axis).ravel(), np.stack([DEAD, np.roll(DEAD, 2)], axis).ravel()
    dead[31:33] = False  # Where two runs meet, either could own a dead trace.
    write(truth * ~dead[:, None], {29: np.where(dead, 2, codes)})
    assert dadcf_command("inpaint", "in.sgy", "out.sgy")[0] == 0
    assert close(written()[dead], truth[dead])
    assert_array_equal(header(29), codes)


def test_absent_traces_are_added_in_the_files_order(dadcf_command):
    across, down = np.indices((9, 8)).reshape(2, -1)
    whole = np.cos(0.5 * np.arange(48) + (0.2 * across - 0.3 * down)[:, None]).astype("f4")
    fields = {189: 90 - 2 * down, 193: 5 + across, 181: 30 * down + 40 * across, 71: [-10] * 72}
    kept = np.arange(72) % 7 != 0
    own = {byte: np.compress(kept, values) for byte, values in fields.items()}
    write(whole[kept], own | {5: 1 + np.arange(kept.sum())})
    assert "--add-absent" in dadcf_command("inpaint", "in.sgy", "copy.sgy")[2][0]
    assert dadcf_command("inpaint", "in.sgy", "out.sgy", "--add-absent")[0] == 0
    assert close(written()[~kept], whole[~kept])
    for byte, values in (fields | {5: 1 + np.arange(72), 29: np.ones(72)}).items():
        assert_array_equal(header(byte), values)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("samples", [40, 257])  # Both bytes of 257 are alike.
def test_seismic_unix_in_either_byte_order(dadcf_command, order, samples):
    traces, headers = random((6, samples)).astype("f4"), np.zeros((6, 120), order + "u2")
    headers[:, 57], headers[:, 90:] = samples, 1 + np.arange(6)[:, None]
    np.hstack([headers.view("u1"), traces.astype(order + "f4").view("u1")]).tofile("in.su")
    assert dadcf_command("denoise", "in.su", "out.su", "--sigma", 0.5)[0] == 0
    result = np.fromfile("out.su", order + "f4").reshape(6, -1)
    assert result[:, :60].tobytes() == headers.tobytes()
    assert_allclose(result[:, 60:], dadcf.denoise(traces, 0.5), atol=1e-5)


@pytest.mark.parametrize(
    ("at", "damage", "cause"),
    [(3220, b"\0\x5a", "stale"), (3220, b"\0\x8c", "stale"), (3400, b"\2\7" * 100, "junk")],
)
def test_a_faulty_binary_header_is_named_and_passed_over(dadcf_command, at, damage, cause):
    data = write(fields={115: [40] * 24})
    Path("in.sgy").write_bytes(data[:at] + damage + data[at + len(damage) :])
    picture = read(Path("in.sgy"))
    assert_array_equal(picture.pixels, TRACES)
    assert cause in picture.notes[0]
