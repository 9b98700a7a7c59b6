"""MkDocs hooks: the home page, the API reference, examples' code, formulas and offline search."""

import html
import importlib
import json
import re
from inspect import ismodule
from pathlib import Path

import material
from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
#: The pages of the reference: a title, the module that users import, and where its names come from.
API = {
    "solving": ("Solving", "splitting", None),
    "functions": ("Functions and sets", "splitting", "proxes"),
    "operators": ("Operators", "splitting", "operators"),
    "algorithms": ("Algorithms", "splitting", "splitting.algorithms"),
    "problems": ("Ready problems", "splitting.problems", "splitting.problems"),
    "estimators": ("Estimators", "splitting.estimators", "splitting.estimators"),
    "testing": ("Property tests", "splitting.testing", "splitting.testing"),
    "mpi": ("MPI", "splitting.mpi", "splitting.mpi"),
    "cvxpy": ("CVXPY", "splitting.cvxpy", "splitting.cvxpy"),
}
#: The estimators inherit all their methods, and only CVXPY calls those of the solver.
MEMBERS = {"estimators": "inherited_members: true", "cvxpy": "members: false"}
# A page opened from a file may not start a worker from another file, but may from a string.
WORKER = """if (location.protocol === "file:") {
  const url = URL.createObjectURL(new Blob([%s], {type: "text/javascript"}));
  window.Worker = class extends Worker { constructor() { super(url); } };
}
"""


def names_on(page):
    """Return the public names of a page of the reference. "solving" has those of no other page."""
    _, module, source = API[page]
    if source:
        return sorted(importlib.import_module(source).__all__, key=str.lower)
    package = importlib.import_module(module)
    taken = {name for other in API.keys() - {page} for name in names_on(other)}
    names = [n for n in package.__all__ if n not in taken and not ismodule(getattr(package, n))]
    return sorted(names, key=lambda name: (name != "solve", name.lower()))


def api_page(page):
    """Return the Markdown that has mkdocstrings describe each name."""
    title, module, source = API[page]
    options = f"\n    options: {{{MEMBERS[page]}}}" if page in MEMBERS else ""
    blocks = [f"::: {source or module}.{name}{options}" for name in names_on(page)]
    intro = f"Import these from `{module}`. In the examples, `sp` is `splitting` and `np` is NumPy."
    return "\n\n".join([f"# {title}", intro, *blocks])


def api_index():
    """Return a link to each public name."""
    parts = []
    for page, (title, module, source) in API.items():
        links = [f"[`{name}`][{source or module}.{name}]" for name in names_on(page)]
        parts += [f"## [{title}]({page}.md)", ", ".join(links)]
    return "\n\n".join(parts)


def on_files(files, config):
    """Add the files that are not kept in docs/."""
    import mpi4py

    mpi4py.rc.initialize = False  # only the names of splitting.mpi are needed
    (worker,) = Path(material.__file__).parent.glob("templates/assets/javascripts/workers/*.js")
    made = {
        "index.md": (ROOT / "README.md").read_text("utf-8").replace("](docs/", "]("),
        "assets/iframe-worker-local.js": WORKER % json.dumps(worker.read_text("utf-8")),
        **{f"api/{page}.md": api_page(page) for page in API},
    }
    for name, content in made.items():
        files.append(File.generated(config, name, content=content))


def on_page_markdown(markdown, **_):
    """List the API, and put an example's code in place of a link to it that stands alone."""

    def code(match):
        return f'```python title="{match[1]}"\n{(ROOT / match[1]).read_text("utf-8")}```'

    if "<!-- names -->" in markdown:
        markdown = markdown.replace("<!-- names -->", api_index())
    return re.sub(r"^\[(examples/\w+\.py)\]\(\.\./\.\./\1\)$", code, markdown, flags=re.MULTILINE)


def on_page_content(content, **_):
    """Turn LaTeX into MathML, which browsers draw without scripts."""

    def mathml(match):
        tag, latex = match[1], html.unescape(match[2])
        # latex2mathml knows this layout by another name.
        latex = latex.replace("{aligned}", "{split}")
        if tag == "div":
            latex = re.sub(r"\\(min|max|sup|sum)_", r"\\\1\\limits_", latex)
        formula = convert(latex, display="block" if tag == "div" else "inline")
        if unknown := re.search(r"\\[a-zA-Z]+", formula):
            raise ValueError(f"{unknown[0]} is not understood in the formula {latex}")
        formula = re.sub(r"<mo>(&#x0007C;|&#x02016;)", r'<mo stretchy="false">\1', formula)
        return f'<{tag} class="formula">{formula}</{tag}>'

    pattern = r'<(div|span) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>'
    return re.sub(pattern, mathml, content, flags=re.DOTALL)
