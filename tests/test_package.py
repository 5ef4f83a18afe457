"""The layout, the wheel, and the examples."""

import ast
import importlib
import inspect
import json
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

from helpers import ON_TOP, PACKAGE_FILES, PUBLIC_PACKAGES, ROOT, real_path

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


def _imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_each_layer_imports_only_those_below_it(folder):
    names = {name for path in real_path(folder).rglob("*.py") for name in _imports(path)}
    layers = {name.split(".")[1] for name in names if name.startswith("matchgym.")}
    assert layers <= MAY_IMPORT[folder] | {folder, "_runtime"}
    heavy = {name.split(".")[0] for name in names} & {"torch", "stable_baselines3", "sb3_contrib"}
    assert folder == "_compat" or bool(heavy) == (folder == "learning")


@pytest.mark.slow
def test_the_sdist_has_the_tests_and_its_wheel_every_module_even_without_links(tmp_path):
    litter = shutil.ignore_patterns("__pycache__", "*.egg-info")
    shutil.copytree(ROOT / "src", tmp_path / "src", symlinks=True, ignore=litter)
    for folder in (*ON_TOP, "tests"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in ON_TOP:
        link = tmp_path / "src" / "matchgym" / folder
        link.unlink()
        link.write_text(f"../../{folder}")
    for name in ("pyproject.toml", "MANIFEST.in", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    command = [sys.executable, "-m", "build", "--no-isolation"]
    done = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)
    assert "Warning" not in done.stdout + done.stderr
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert packed == {f"matchgym/{name}" for name in PACKAGE_FILES}
    with tarfile.open(next(tmp_path.glob("dist/*.tar.gz"))) as sdist:
        names = {name.partition("/")[2] for name in sdist.getnames()}
    assert names >= {path.relative_to(tmp_path).as_posix() for path in (tmp_path / "tests").rglob("*")}


@pytest.mark.parametrize("name", PUBLIC_PACKAGES)
def test_a_public_package_says_where_to_start_and_offers_no_module(name):
    package = importlib.import_module(name)
    assert "\n" in package.__doc__.strip()
    assert not any(inspect.ismodule(getattr(package, public)) for public in package.__all__)


def test_new_inner_modules_are_private_by_their_name():
    released = json.loads((ROOT / "tests" / "stored" / "names-0.2.0.json").read_text())
    files = [name.removesuffix(".py") for name in PACKAGE_FILES if name.endswith(".py")]
    modules = {f"matchgym/{name}".replace("/", ".") for name in files}
    assert {name for name in modules if "._" not in name} <= set(released)


def test_nothing_outside_compat_uses_an_old_path():
    files = [name for name in PACKAGE_FILES if name.endswith(".py") and not name.startswith("_compat/")]
    imported = {name for file in files for name in _imports(real_path(file)) if name.startswith("matchgym.")}
    paths = {name.removeprefix("matchgym.").rpartition(".")[0].replace(".", "/") for name in imported} - {""}
    gone = {path for path in paths if not {f"{path}.py", f"{path}/__init__.py"} & PACKAGE_FILES}
    assert gone == set()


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
    "when_to_ask.py": ["1"],
    "geometry_network.py": ["1"],
    "ask_and_serve.py": ["1"],
    "imitate.py": ["3"],
    "ratio_against_queries.py": ["2"],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "examples").glob("*.py")))
def test_examples_run_and_print_ratios(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [name, *EXAMPLE_ARGUMENTS.get(name, [])])
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    assert re.search(r"\b[1-9]\d*\.\d", capsys.readouterr().out)
