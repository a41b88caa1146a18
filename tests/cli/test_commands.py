import contextlib
import os
import pkgutil
import re
import signal
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from samples import photograph, random
from scipy import ndimage

import pylops_dadcf as dadcf

SOFT = ndimage.uniform_filter(photograph(48, colour=True), (3, 2, 1))
PIXELS = (SOFT * 200 + 9 * random((48, 48, 3)) + 25).clip(0, 255).astype("u1")
MASK = np.eye(48, dtype=bool) | (np.arange(48) == 20)


def load(name):
    with Image.open(name) as image:
        return np.asarray(image)


@pytest.fixture
def run(dadcf_command):
    Image.fromarray(PIXELS).save("in.png")
    Image.fromarray(MASK).save("mask.png")
    np.save("psf.npy", np.ones((3, 2)))
    return dadcf_command


@pytest.mark.parametrize(
    ("arguments", "extra"),
    [
        ("denoise in.png out.png", ()),
        ("denoise in.png out.png --sigma 20/255", (20 / 255,)),
        ("inpaint in.png mask.png out.png", (MASK,)),
        ("deblur in.png psf.npy out.png", (np.ones((3, 2)),)),
    ],
)
def test_commands_are_the_functions(run, arguments, extra):
    blind = "inpaint" not in arguments and "sigma" not in arguments
    found = f"noise: {dadcf.estimate_noise(PIXELS, channel_axis=-1)}\n" if blind else ""
    assert run(*arguments.split()) == (0, found, [])
    expected = getattr(dadcf, arguments.split()[0])(PIXELS, *extra, channel_axis=-1)
    assert_allclose(load("out.png"), 255 * expected.clip(0, 1), atol=0.501)


def test_grey_saved_as_colour_gives_the_grey_result(run):
    for mode in ("L", "RGB"):
        Image.fromarray(PIXELS[..., 0]).convert(mode).save(f"{mode}.png")
        run("denoise", f"{mode}.png", f"{mode} out.png", "--sigma", 0.04)
    assert_array_equal(load("RGB out.png"), np.dstack([load("L out.png")] * 3))


def test_masks_as_people_draw_them(run):
    white = MASK.astype("u1") * 255
    Image.fromarray(white).save("lossy.jpg")
    Image.fromarray(np.dstack([white, 0 * white, 0 * white, white])).save("red.png")
    Image.fromarray(np.dstack([0 * white, white])).save("ink.png")
    Image.fromarray(np.dstack([PIXELS, ~white])).save("erased.png")
    run("inpaint", "in.png", "mask.png", "expected.png")
    for name, *flags in (
        ["lossy.jpg"],
        ["red.png"],
        ["ink.png", "opaque"],
        ["erased.png", "transparent"],
    ):
        if flags:
            assert "--mask-alpha" in run("inpaint", "in.png", name, "other.png")[2][0]
        run("inpaint", "in.png", name, "out.png", "--force", *[f"--mask-alpha={f}" for f in flags])
        assert_array_equal(load("out.png"), load("expected.png"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("denoise none.png out.png", "cannot read none.png"),
        ("denoise text.png out.png", "text.png is not a PNG"),
        ("denoise huge.bmp out.png", "Dask"),
        ("denoise in.png out.xyz", "unknown extension"),
        ("denoise in.png no/out.png", "does not exist"),
        ("denoise in.png mask.png", "--force"),
        ("denoise in.png out.png --sigma 25", "25/255"),
        ("denoise in.png out.png --sigma nan", "expected a number"),
        ("inpaint in.png psf.npy out.png", "is 2 x 3 pixels but in.png is 48 x 48"),
        ("demo --rate 40", "rate must be"),
        ("demo --block 0", "block must be"),
        ("demo -o in.png", "--force"),
        ("", "COMMAND"),
    ],
)
def test_faults_give_one_line_and_change_nothing(run, arguments, message):
    Path("text.png").write_text("not an image")
    Image.fromarray(PIXELS).save("huge.bmp")
    header = bytearray(Path("huge.bmp").read_bytes())
    header[18:26] = struct.pack("<ii", 20000, 20000)
    Path("huge.bmp").write_bytes(header)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, _, (line,) = run(*arguments.split())
    assert status != 0
    assert message in line
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_while_writing_leaves_the_old_file(run, monkeypatch, sign):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(sign))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    outcome = run("denoise", "in.png", "mask.png", "--force")
    signal.signal(signal.SIGINT, previous)
    assert outcome == (130, "", ["dadcf: interrupted"])
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("owner", "name"), [(pkgutil, "resolve_name"), (dadcf, "denoise")], ids=["start-up", "work"]
)
def test_an_interruption_that_a_library_drops_leaves_the_old_file(run, monkeypatch, owner, name):
    before, function = {path: path.read_bytes() for path in Path().iterdir()}, getattr(owner, name)

    def dropping(*args, **options):
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return function(*args, **options)

    monkeypatch.setattr(owner, name, dropping)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    outcome = run("denoise", "in.png", "mask.png", "--force", "--sigma", 0.1)
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler
    assert outcome == (130, "", ["dadcf: interrupted"])
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_terminal_gets_a_progress_bar(run, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "100%" in run("denoise", "in.png", "out.png")[2][-1]


@pytest.mark.parametrize("command", ["demo", "denoise", "inpaint", "deblur", "reproduce"])
def test_help_has_examples(run, command):
    assert f"examples:\n  dadcf {command}" in run(command, "--help")[1]


def test_the_demo_on_its_own_picture(run):
    status, out, _ = run("demo")
    paper, restored = map(float, re.findall(r"PSNR +([\d.]+) dB", out))
    assert status == 0
    assert restored - 3 > paper > 30
    assert load("dadcf_demo.png").shape[1] > 3 * 512
    assert run("demo", "in.png", "--frame", "dft", "--rho", "0")[1].endswith("dadcf_demo_2.png\n")


def test_as_a_module():
    out = subprocess.check_output([sys.executable, "-m", "pylops_dadcf", "--version"], text=True)
    assert out == f"dadcf {dadcf.__version__}\n"
