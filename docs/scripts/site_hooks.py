"""Hooks for MkDocs: the README as the home page, the reference from the docstrings, and formulas as MathML."""

import html
import importlib
import pkgutil
import re
from pathlib import Path

import typer.main
from latex2mathml.converter import convert

import matchgym
from matchgym.cli.main import app

README = Path(__file__).parents[2] / "README.md"
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def home_page():
    """The README. Its links lead into docs/, which is the root of the site; other files are only named."""
    text = README.read_text(encoding="utf-8")
    text = re.sub(r"\[([^\]]+)\]\((?!docs/|https?:|#)[^)]+\)", r"\1", text)
    return text.replace("](docs/", "](")


def public_packages():
    """Each package that has public names, with those names."""
    yield "matchgym", matchgym.__all__
    for module in pkgutil.walk_packages(matchgym.__path__, "matchgym."):
        if module.ispkg and "._" not in module.name:
            names = importlib.import_module(module.name).__all__
            if names:
                yield module.name, names


def reference():
    """An entry for every public name, which mkdocstrings fills from its docstring."""
    lines = []
    shown = set()
    for package, names in public_packages():
        lines.append(f"## `{package}`")
        for name in sorted(names, key=str.lower):
            if name not in shown:
                lines.append(f"::: {package}.{name}")
            shown.add(name)
    return "\n\n".join(lines)


def commands(command, name):
    """Each command with its options, from the texts of `--help`."""
    for child, subcommand in getattr(command, "commands", {}).items():
        yield from commands(subcommand, f"{name} {child}")
    if not hasattr(command, "commands"):
        yield f"### `{name}`\n\n{html.escape(command.help)}\n"
        for option in command.params:
            if not getattr(option, "hidden", False):
                yield f"- `{', '.join(option.opts)}`: {html.escape(option.help or '')}"
        yield ""


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri == "index.md":
        return home_page()
    if page.file.src_uri == "reference.md":
        command_line = "\n".join(commands(typer.main.get_command(app), "matchgym"))
        return f"{markdown}\n\n{reference()}\n\n## The command line\n\n{command_line}"
    return markdown


def on_page_content(content, **_):
    """Browsers draw MathML themselves, so the site needs no script from elsewhere."""

    def as_mathml(formula):
        mathml = convert(html.unescape(formula[2]), display="block" if formula[1] == "div" else "inline")
        return mathml.replace("<mi>log</mi>", "<mi data-function>log</mi>")

    return FORMULA.sub(as_mathml, content)
