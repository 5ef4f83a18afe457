"""The layout, the wheel, the examples and the manual's code."""

import ast
import importlib
import inspect
import re
import runpy
import shutil
import subprocess
import sys
import tarfile
import tomllib
import zipfile

import pytest

import matchgym

from helpers import ROOT

SOURCE = ROOT / "src" / "matchgym"
ON_TOP = ("envs", "baselines", "adversaries")
BELOW_LEARNING = {"core", "workloads", "views", "envs", "adversaries", "baselines"}
MAY_IMPORT = {
    "_runtime": set(),
    "core": set(),
    "workloads": {"core"},
    "views": {"core"},
    "envs": {"core", "workloads", "views"},
    "adversaries": {"core", "envs"},
    "baselines": {"core", "views"},
    "learning": BELOW_LEARNING,
    "benchmark": BELOW_LEARNING | {"learning"},
    "cli": BELOW_LEARNING | {"learning", "benchmark"},
    "_compat": BELOW_LEARNING | {"learning", "benchmark", "cli"},
}


def _real(path):
    """Where a path within the package is in the repository, whether or not links were checked out."""
    return (ROOT if path.split("/")[0] in ON_TOP else SOURCE) / path


FILES = {path.name for path in SOURCE.glob("*.*")} | {
    f"{layer}/{path.relative_to(_real(layer)).as_posix()}"
    for layer in MAY_IMPORT
    for path in _real(layer).rglob("*.*")
    if "__pycache__" not in path.parts
}
ALL_PACKAGES = sorted(
    f"matchgym/{name}".removesuffix("/__init__.py").replace("/", ".") for name in FILES if "__init__" in name
)
PACKAGES = [name for name in ALL_PACKAGES if "._" not in name]


def _imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_each_layer_imports_only_those_below_it(folder):
    names = {name for path in _real(folder).rglob("*.py") for name in _imports(path)}
    layers = {name.split(".")[1] for name in names if name.startswith("matchgym.")}
    assert layers <= MAY_IMPORT[folder] | {folder, "_runtime"}
    heavy = {name.split(".")[0] for name in names} & {"torch", "stable_baselines3", "sb3_contrib"}
    assert folder == "_compat" or bool(heavy) == (folder == "learning")


def test_the_sdist_has_the_tests_and_its_wheel_every_module_even_without_links(tmp_path):
    litter = shutil.ignore_patterns("__pycache__", "*.egg-info", *ON_TOP)
    shutil.copytree(ROOT / "src", tmp_path / "src", ignore=litter)
    for folder in (*ON_TOP, "tests"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in ON_TOP:
        (tmp_path / "src" / "matchgym" / folder).write_text(f"../../{folder}")
    for name in ("pyproject.toml", "MANIFEST.in", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    command = [sys.executable, "-m", "build", "--no-isolation"]
    done = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)
    assert "Warning" not in done.stdout + done.stderr
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert packed == {f"matchgym/{name}" for name in FILES}
    with tarfile.open(next(tmp_path.glob("dist/*.tar.gz"))) as sdist:
        names = {name.partition("/")[2] for name in sdist.getnames()}
    assert names >= {path.relative_to(tmp_path).as_posix() for path in (tmp_path / "tests").rglob("*")}


def test_the_reference_lists_exactly_the_public_names():
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    listed = {
        section.partition("`")[0]: sorted(
            re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\| (.*?) \|", section)))
        )
        for section in page.split("\n## `")[1:]
    }
    packages = {name: importlib.import_module(name) for name in PACKAGES}
    assert listed == {name: sorted(package.__all__) for name, package in packages.items() if package.__all__}
    for package in packages.values():
        assert "\n" in package.__doc__.strip()
        assert not any(inspect.ismodule(getattr(package, name)) for name in package.__all__)


@pytest.mark.parametrize(
    "code", ["import matchgym", "from matchgym.cli.main import app; app(['--help'], standalone_mode=False)"]
)
def test_starting_up_imports_nothing_heavy(code):
    heavy = {"torch", "pandas", "matplotlib", "numba", "duckdb"}
    check = f"import sys; sys.exit(', '.join({heavy} & set(sys.modules)) or 0)"
    done = subprocess.run(
        [sys.executable, "-c", f"{code}; {check}"], capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stderr) == (0, "")


def test_public_names_load_and_the_version_is_the_same_everywhere():
    assert all(getattr(matchgym, name) is not None for name in dir(matchgym))
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"] == matchgym.__version__
    assert f"version: {matchgym.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


EXAMPLE_ARGUMENTS = {
    "plain_sb3.py": ["2048"],
    "single_file_ppo.py": ["1"],
    "imitate.py": ["3"],
    "ratio_against_queries.py": ["2"],
}


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "examples").glob("*.py")))
def test_examples_run_and_print_ratios(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [name, *EXAMPLE_ARGUMENTS.get(name, [])])
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    assert re.search(r"\b[1-9]\d*\.\d", capsys.readouterr().out)


def test_the_readmes_code_runs(capsys, monkeypatch, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks).replace("500_000", "1"), {})
    assert "parsimonious" in capsys.readouterr().out


def test_the_code_for_adding_a_policy_and_a_workload_runs_also_on_workers():
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(encoding="utf-8"), re.DOTALL
    )
    names = {}
    exec("\n".join(blocks), names)
    again = matchgym.evaluate("mine/Drift-v0", ["greedy", names["policy"]], 3, separation=10, jobs=2)
    assert again["cost"][:3].tolist() == names["runs"]["cost"][:3].tolist()


def test_the_manual_points_only_to_files_and_tests_that_exist():
    tests = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("*.py"))
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        text = page.read_text(encoding="utf-8")
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
        for path in re.findall(rf"`((?:{'|'.join(MAY_IMPORT)}|tests|examples)/[\w/]+\.py)`", text):
            assert path in FILES or (ROOT / path).exists(), f"{page.name}: {path}"
        for name in re.findall(r"`(test_\w+)`", text):
            assert f"def {name}(" in tests, f"{page.name}: {name}"
