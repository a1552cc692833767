"""The manual: its examples run and print what it shows, it is complete, and its links resolve.

The Python blocks of a page run in order, in one namespace. A `text` block straight after one is
what that block prints; `...` in it stands for anything.
"""

import doctest
import inspect
import re
from dataclasses import fields
from pathlib import Path

import pytest
from public import public_objects

import mimfem as mf
from mimfem.api import output
from mimfem.plotting.options import Options

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
EXAMPLE = re.compile(r"^```python\n(.*?)^```$(?:\n+```text\n(.*?)^```$)?", re.M | re.S)
FENCED = re.compile(r"^```.*?^```$", re.M | re.S)


def read(page):
    return page.read_text(encoding="utf-8")


@pytest.fixture
def no_windows(monkeypatch):
    """A picture that would open a window goes to a file."""
    plot_fields, plot_cells = output.plot_fields, output.plot_cells
    monkeypatch.setattr(
        output,
        "plot_fields",
        lambda grid, items, path, options: plot_fields(grid, items, path or "window.png", options),
    )
    monkeypatch.setattr(
        output,
        "plot_cells",
        lambda grid, path, *rest: plot_cells(grid, path or "window.png", *rest),
    )


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", [name for name in PAGES if EXAMPLE.search(read(PAGES[name]))])
def test_examples_print_what_is_shown(name, tmp_path, monkeypatch, capsys, no_windows):
    monkeypatch.chdir(tmp_path)
    text, namespace = read(PAGES[name]), {"__name__": "__main__"}
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    for example in EXAMPLE.finditer(text):
        # Padded, so that a traceback shows the page's own lines.
        line = text.count("\n", 0, example.start(1))
        exec(compile("\n" * line + example[1], PAGES[name], "exec"), namespace)
        printed = capsys.readouterr().out
        if example[2] is not None:
            same = doctest.OutputChecker().check_output(example[2], printed, flags)
            assert same, f"{name}:{line} prints\n{printed}"


def test_the_reference_has_every_public_name_and_argument():
    spans = re.findall(r"`([^`\n]+)`", read(PAGES["reference.md"]))
    words = [set(re.findall(r"\w+", span)) for span in spans]
    members = [(name, getattr(mf, name)) for name in mf.__all__]
    for item in public_objects():
        members += [(n, getattr(type(item), n, None)) for n in dir(item) if n[0] != "_"]
    members += [(option.name, None) for option in fields(Options)]

    missing = set()
    for name, member in members:
        wanted = {name}
        function = member.__init__ if inspect.isclass(member) else member
        if inspect.isfunction(function) or inspect.ismethod(function):
            wanted |= {
                parameter.name
                for parameter in inspect.signature(function).parameters.values()
                if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
            }
        if not any(wanted - {"self"} <= span for span in words):
            missing.add(f"{name}({', '.join(sorted(wanted - {name, 'self'}))})")
    assert not missing


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", read(page)), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", PAGES)
def test_relative_links_resolve(name):
    page, broken = PAGES[name], []
    prose = re.sub(r"`[^`\n]*`", "", FENCED.sub("", read(page)))
    for link in re.findall(r'(?:\]\(|\b(?:src|href)=")(?!\w+:)([^)"\s]+)', prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (target.suffix == ".md" and anchor not in {"", *anchors(target)}):
            broken.append(link)
    assert not broken
