"""The code in the README and the manual runs, and the public names are documented."""

import re
from pathlib import Path

import pytest

import pylops_dadcf
from pylops_dadcf import plotting

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def code(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))


def test_the_readmes_examples_print_what_they_state(capsys):
    exec(code(PAGES[0]), {})
    printed = capsys.readouterr().out.split()
    stated = re.findall(r"^print\(.*\)  # ([\d.]+)( dB)?$", code(PAGES[0]), re.MULTILINE)
    assert len(stated) == 6
    for value, (expected, in_db) in zip(printed, stated, strict=True):
        if in_db:
            assert float(value) == pytest.approx(float(expected), abs=0.1)
        else:
            assert value == expected


@pytest.mark.parametrize("page", [page for page in PAGES[1:] if code(page)], ids=lambda p: p.name)
def test_the_manuals_examples_hold(page):
    assert "assert" in code(page)
    exec(code(page), {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("module", [pylops_dadcf, plotting])
def test_public_names_have_examples_and_are_in_the_reference(module):
    reference = (ROOT / "docs" / "api.rst").read_text("utf-8").split()
    for name in set(module.__all__) - {"__version__"}:
        assert ">>>" in getattr(module, name).__doc__, name
        assert name in reference
