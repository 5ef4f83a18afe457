"""The layout, the wheel, the examples and the manual's code."""

import ast
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest

import matchgym

from helpers import ROOT

MAY_IMPORT = {
    "core": set(),
    "workloads": {"core"},
    "envs": {"core", "workloads"},
    "adversaries": {"core", "envs"},
    "baselines": {"core"},
    "learning": {"core", "workloads", "envs", "adversaries", "baselines"},
    "benchmark": {"core", "workloads", "envs", "adversaries", "baselines", "learning"},
    "cli": {"core", "workloads", "envs", "adversaries", "baselines", "learning", "benchmark"},
}


def _imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_each_layer_imports_only_those_below_it(folder):
    names = {name for path in (ROOT / folder).glob("*.py") for name in _imports(path)}
    assert {name.split(".")[1] for name in names if name.startswith("matchgym.")} <= MAY_IMPORT[folder] | {
        folder
    }
    heavy = {name.split(".")[0] for name in names} & {"torch", "stable_baselines3", "sb3_contrib"}
    assert bool(heavy) == (folder == "learning")


def test_the_wheel_has_every_module_under_one_name(tmp_path):
    expected = set()
    for folder in ("api", *MAY_IMPORT):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
        for path in (tmp_path / folder).rglob("*.*"):
            expected.add(f"matchgym/{path.relative_to(tmp_path).as_posix().removeprefix('api/')}")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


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


def test_a_cached_kernel_notices_a_change_to_one_that_it_calls(tmp_path):
    head = "from matchgym.core.jit import kernel\n"
    (tmp_path / "outer.py").write_text(
        f"{head}from inner import value\n@kernel\ndef call():\n    return value()\n"
    )
    for value in ("1", "22"):
        (tmp_path / "inner.py").write_text(f"{head}@kernel\ndef value():\n    return {value}\n")
        command = [sys.executable, "-c", "import outer; print(outer.call())"]
        assert subprocess.check_output(command, cwd=tmp_path, text=True).strip() == value


EXAMPLE_ARGUMENTS = {"plain_sb3.py": ["2048"], "ratio_against_queries.py": ["2"]}


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "examples").glob("*.py")))
def test_examples_run_and_print_ratios(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [name, *EXAMPLE_ARGUMENTS.get(name, [])])
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    assert re.search(r"\b[1-9]\d*\.\d", capsys.readouterr().out)


def test_the_readmes_code_runs(capsys):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    exec("\n".join(blocks), {})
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
    tests = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").glob("*.py"))
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        text = page.read_text(encoding="utf-8")
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
        for path in re.findall(rf"`((?:{'|'.join(MAY_IMPORT)}|tests|examples)/\w+\.py)`", text):
            assert (ROOT / path).exists(), f"{page.name}: {path}"
        for name in re.findall(r"`(test_\w+)`", text):
            assert f"def {name}(" in tests, f"{page.name}: {name}"
