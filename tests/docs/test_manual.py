"""The manual's code runs and prints what the manual says, and what the manual points to exists."""

import doctest
import importlib
import inspect
import re
import subprocess
import sys

import pytest

from helpers import PUBLIC_PACKAGES, ROOT, real_path

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
# A block of Python, and the block of output that may follow it.
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\s*^```output\n(.*?)^```)?", re.DOTALL | re.MULTILINE)
NEXT_BLOCK = "=== next block ==="
PUBLIC = {
    f"{package}.{name}": (package, name)
    for package in PUBLIC_PACKAGES
    for name in importlib.import_module(package).__all__
}


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if "```python" in text])
def test_a_pages_code_runs_and_prints_what_the_page_shows(page, tmp_path):
    examples = EXAMPLE.findall(PAGES[page])
    script = tmp_path / "page.py"
    script.write_text(f"\nprint({NEXT_BLOCK!r})\n".join(code for code, _ in examples), encoding="utf-8")
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    for (code, shown), printed in zip(examples, done.stdout.split(NEXT_BLOCK), strict=True):
        if shown:
            assert printed.split() == shown.split(), code


@pytest.mark.slow
def test_the_notebook_is_the_tutorial():
    import jupytext

    def cells(path):
        return [(cell.cell_type, cell.source) for cell in jupytext.read(ROOT / path).cells]

    assert cells("docs/tutorial.ipynb") == cells("docs/tutorial.md"), "run `make notebook`"


@pytest.mark.parametrize("page", PAGES)
def test_a_page_points_only_to_files_and_tests_that_exist(page):
    text = PAGES[page]
    assert "```output\n```" not in text
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert ((ROOT / page).parent / target).exists(), target
    for path in re.findall(r"`(\w+/[\w/]+\.py)`", text):
        assert real_path(path).exists() or (ROOT / path).exists(), path
    tests = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("*.py"))
    for name in re.findall(r"`(test_\w+)`", text):
        assert f"def {name}(" in tests, name


def _public(path):
    package, name = PUBLIC[path]
    return getattr(importlib.import_module(package), name)


def test_every_public_function_and_class_explains_itself_and_its_arguments():
    unexplained = []
    for path in PUBLIC:
        thing = _public(path)
        if inspect.isfunction(thing):
            arguments = inspect.signature(thing).parameters
            unexplained += [f"{path}: {name}" for name in arguments if name not in (thing.__doc__ or "")]
        if callable(thing) and not thing.__doc__:
            unexplained.append(path)
    assert unexplained == []


@pytest.mark.slow
def test_the_docstrings_examples_give_what_they_show(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for path in PUBLIC:
        thing = _public(path)
        if callable(thing):
            for example in doctest.DocTestFinder().find(thing, path):
                runner.run(example)
    assert runner.tries > 0
    assert runner.failures == 0
