import csv
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from samples import photograph

from pylops_dadcf.experiment import cells

COMMAND = ["reproduce", "images", "--rates", "0.5", "--blocks", "8", "--frames", "dct", "rdadcf"]
RESULTS = Path("results.csv")
#: As format 1 wrote it. Every later release must resume from this text.
FORMAT_1 = (
    "problem,image,rate,block,frame,psnr_db,iterations,converged,seconds,"
    "method,seed,noise,image_digest,version,format\n"
    "1,ramp,0.5,8,dct,12.345,40,1,0.010,fast,0,0.000392157,hb1f9b08d7397,0.1.0,1\n"
)


@pytest.fixture
def run(dadcf_command):
    Path("images").mkdir()
    Image.fromarray((photograph(32) * 255).astype("u1")).save("images/Mandrill.png")
    Image.fromarray(np.arange(256, dtype="u1").reshape(16, 16)).save("images/ramp.bmp")
    Path("images/notes.txt").write_text("not an image")
    return lambda *more: dadcf_command(*COMMAND, *more)


def rows():
    return list(csv.DictReader(RESULTS.read_text("utf-8").splitlines()))


def test_the_published_table_is_whole():
    assert len(cells.published()) == 480
    assert cells.published()[cells.Cell(1, "barbara", 0.6, 8, "dct")] == 32.76


def test_known_images_are_printed_beside_the_paper(run):
    status, out, _ = run()
    assert (status, len(rows())) == (0, 8)
    paper = cells.published()[cells.Cell(1, "mandrill", 0.5, 8, "dct")]
    assert f"{float(rows()[0]['psnr_db']):.2f} ({paper:.2f})" in out
    assert "(" not in out[out.index("ramp") :]


def test_an_interrupted_run_resumes(run, monkeypatch):
    measured, measure = [], cells.measure

    def interrupted(cell, *rest):
        measured.append(cell)
        if len(measured) == 4:
            raise KeyboardInterrupt
        return measure(cell, *rest)

    monkeypatch.setattr(cells, "measure", interrupted)
    assert run()[0] == 130
    finished = rows()
    assert len(finished) == 3
    assert "3 of the 8" in run()[2][0]
    assert (len(measured), len(rows()), rows()[:3]) == (9, 8, finished)


@pytest.mark.parametrize(
    "content",
    [
        FORMAT_1.encode(),
        FORMAT_1.rstrip().encode(),
        FORMAT_1.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        (FORMAT_1 + "2,ramp,0.5,8,dct,1").encode(),
    ],
)
def test_format_1_resumes_however_it_was_saved(run, content):
    RESULTS.write_bytes(content)
    assert "12.35" in run("--images", "ramp")[1]
    assert [float(row["psnr_db"]) > 20 for row in rows()] == [False, True, True, True]


@pytest.mark.parametrize(
    "content",
    [
        FORMAT_1.replace("0.5", "\uff10\uff0e\uff15").encode(),
        FORMAT_1.replace(",", "\t").encode(),
        ("My results\n\n" + FORMAT_1.upper().replace("RAMP", "ramp")).encode(),
        FORMAT_1.replace(",", ";").replace(".", ",").encode(),
        FORMAT_1.replace("0.5", '"0,5"').replace("12.345", '"12,345"').encode(),
        FORMAT_1.replace("0.000392157", "3.92E-04").replace("0.5", "50%").encode(),
        FORMAT_1.replace("t\n", "t,note\n").replace(",1\n", ",1,d\xe9j\xe0\n").encode("cp1252"),
    ],
)
def test_format_1_resumes_in_a_spreadsheets_dialect(run, content):
    RESULTS.write_bytes(content)
    assert "12.35" in run("--images", "ramp")[1]
    assert "4 of the 4" in run("--images", "ramp")[2][0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "mac-roman"])
def test_a_users_text_keeps_its_bytes(run, encoding):
    text = FORMAT_1.replace("t\n", "t,note\n").replace(",1\n", ",1,d\xe9j\xe0\n")
    RESULTS.write_bytes(text.encode(encoding))
    assert "12.35" in run("--images", "ramp")[1]
    assert RESULTS.read_bytes().startswith(text.encode(encoding) + b"1,ramp")


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be"])
def test_utf_16_is_named_and_left_as_it_is(run, encoding):
    RESULTS.write_text(FORMAT_1, encoding)
    status, _, (line,) = run()
    assert (status, "UTF-16, save it as CSV in UTF-8" in line) == (1, True)
    assert RESULTS.read_text(encoding) == FORMAT_1


@pytest.mark.parametrize(("name", "saved"), [("001", "1"), ("1-2", "02-Jan"), ("=1+1", "2")])
def test_a_name_that_a_spreadsheet_changed_is_recognised(run, name, saved):
    Path("images/ramp.bmp").rename(f"images/{name}.bmp")
    RESULTS.write_text(FORMAT_1.replace("ramp", saved))
    assert "12.35" in run("--images", name)[1]
    assert [row["image"] for row in rows()] == [saved] + 3 * [name.replace("=", "'=")]
    assert "4 of the 4" in run("--images", name)[2][0]


def test_cells_wait_beside_a_locked_file(run, monkeypatch):
    RESULTS.write_text(FORMAT_1)

    def locked(source, target, replace=os.replace):
        if Path(target).name == RESULTS.name:
            raise PermissionError(13, "in use")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", locked)
        status, _, notes = run("--images", "ramp")
    assert (status, RESULTS.read_text()) == (0, FORMAT_1)
    assert "results.unsaved.csv" in notes[-1]
    assert "4 of the 4" in run("--images", "ramp")[2][0]
    assert (len(rows()), list(Path().glob("*.csv"))) == (4, [RESULTS])


@pytest.mark.parametrize("stored", ["caf\u00e9 1", "cafe\u0301 1", " caf\u00e9\u00a01"])
def test_a_name_resumes_in_any_spelling(run, stored):
    Path("images/ramp.bmp").rename("images/cafe\u0301 1.bmp")
    RESULTS.write_text(FORMAT_1.replace("ramp", stored), "utf-8")
    assert "12.35" in run("--images", "caf\u00e9 1")[1]
    assert len(rows()) == 4


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_file_name_that_is_not_utf_8(run):
    os.rename(b"images/ramp.bmp", b"images/caf\xe9.bmp")
    assert run()[0] == 0
    assert rows()[-1]["image"] == r"caf\xe9"
    assert "8 of the 8" in run()[2][0]


def test_a_users_own_column_is_kept(run):
    RESULTS.write_text(FORMAT_1.replace("format\n", "format,remark\n").replace(",1\n", ",1,odd\n"))
    run()
    assert rows()[0]["remark"] == "odd"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",fast,0,", ",fast,1,", "--seed 1"),
        (",fast,", ",paper,", "--method paper"),
        ("hb1f9b08d7397", "h0", "another picture"),
        (",1\n", ",2\n", "newer"),
        ("12.345", "high", "line 2: its psnr_db is 'high'"),
        (",0.5,", ",nan,", "its rate is 'nan'"),
        (",dct,", ",,", "its frame is ''"),
    ],
)
def test_other_files_are_never_mixed_in_or_lost(run, old, new, message):
    RESULTS.write_text(FORMAT_1.replace(old, new))
    status, _, (line,) = run()
    assert status == 1
    assert message in line
    assert RESULTS.read_text() == FORMAT_1.replace(old, new)
    assert (run("--force")[0], len(rows())) == (0, 8)


@pytest.mark.parametrize(
    "more", [["--rates", "0.5", "2"], ["--blocks", "8", "0"], ["--images", "x"], []]
)
def test_faults_come_before_any_work(run, more):
    if not more:
        Path("images/zebra.png").write_text("not an image")
    assert run(*more)[0] == 1
    assert not RESULTS.exists()


def test_without_a_folder(dadcf_command):
    out = dadcf_command("reproduce", *COMMAND[2:], "--problems", "2", "--images", "camera")[1]
    assert "camera, Problem 2" in out
    assert float(rows()[1]["psnr_db"]) > 30
