import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
GALLERY = ROOT / "docs" / "gallery"
EXAMPLES = sorted(p.stem for p in ROOT.glob("examples/*.py") if "__main__" in p.read_text("utf-8"))


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def links_of(page):
    """Return the file and the anchor of each link or picture."""
    prose = re.sub(r"```.*?```|`[^`]*`|\$\$.*?\$\$", "", page.read_text("utf-8"), flags=re.DOTALL)
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose)
    return [((page.parent / to).resolve() if to else page, anchor) for to, anchor in links]


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=name_of)
def test_the_code_runs_to_convergence(page, tmp_path):
    strict = (
        "import warnings, splitting\nwarnings.simplefilter('error', splitting.ConvergenceWarning)\n"
    )
    (script := tmp_path / "page.py").write_text(strict + "\n".join(code_of(page)), "utf-8")
    run = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in links_of(page):
        assert path.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_leads_to_every_page():
    linked = {path for page in (PAGES[0], GALLERY / "index.md") for path, _ in links_of(page)}
    assert [name_of(page) for page in PAGES[1:] if page not in linked] == []


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_has_a_page_with_its_formula_figure_and_code(name):
    lines = (GALLERY / f"{name}.md").read_text("utf-8").splitlines()
    assert "$$" in lines and f"[examples/{name}.py](../../examples/{name}.py)" in lines
    assert (GALLERY / "pictures" / f"{name}.webp", "") in links_of(GALLERY / f"{name}.md")
    assert (GALLERY / "thumbnails" / f"{name}.webp", "") in links_of(GALLERY / "index.md")


def test_pictures_are_small_and_shown():
    shown = {path for page in PAGES for path, _ in links_of(page)}
    pictures = list(GALLERY.glob("*/*"))
    assert [path.name for path in pictures if path not in shown] == []
    assert [path.name for path in pictures if path.stat().st_size > 60_000] == []
