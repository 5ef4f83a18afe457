"""Compiled kernels are never stale, and run with or without a cache."""

import os
import subprocess
import sys

import pytest

from matchgym._runtime.jit import kernel

HEAD = "from matchgym.core.jit import kernel\n"
RUN = [
    sys.executable,
    "-B",
    "-c",
    "import outer; print(outer.call(1), sum(outer.call.stats.cache_hits.values()))",
]


@pytest.fixture
def project(tmp_path, monkeypatch):
    (tmp_path / "outer.py").write_text(
        f"{HEAD}import inner\nfrom limits import SCALE\n@kernel\ndef call(x):\n    return x * SCALE * inner.value()\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setenv("MATCHGYM_CACHE", str(tmp_path / "cache"))

    def write(value, scale):
        (tmp_path / "inner.py").write_text(f"{HEAD}@kernel\ndef value():\n    return {value}\n")
        (tmp_path / "limits.py").write_text(f"SCALE = {scale}\n")

    write(2, 3)
    return write


def _run():
    return subprocess.check_output(RUN, text=True).split()


def test_a_kernel_is_reused_until_a_kernel_or_a_constant_in_another_file_changes(project, tmp_path):
    assert (_run(), _run()) == (["6", "0"], ["6", "1"])
    project(5, 3)
    assert _run() == ["15", "0"]
    project(5, 7)
    assert _run() == ["35", "0"]
    saved = [str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*") if path.suffix != ".py"]
    assert all(name.startswith("cache") and len(name) < 40 for name in saved)


def test_a_kernel_runs_where_nothing_can_be_written(project, monkeypatch):
    monkeypatch.setenv("MATCHGYM_CACHE", os.devnull)
    assert _run() == ["6", "0"]


def test_two_cold_processes_and_a_damaged_file_do_no_harm(project, tmp_path):
    both = [subprocess.Popen(RUN, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert [each.communicate()[0].split()[0] for each in both] == ["6", "6"]
    for path in (tmp_path / "cache" / "kernels").iterdir():
        path.write_bytes(path.read_bytes()[:100])
    assert _run() == ["6", "0"]


def test_a_kernel_that_the_cache_cannot_serve_is_refused():
    with pytest.raises(TypeError, match="pass a tuple"):
        kernel(lambda *arrays: arrays[0])


@pytest.mark.parametrize("place", [0, 0.3, 0.99])
def test_a_file_with_one_changed_byte_is_compiled_again_and_mended(tmp_path, monkeypatch, place):
    def double(number):
        return 2 * number

    def cache_hits():
        fresh = kernel(double)
        assert fresh(21) == 42
        return sum(fresh.stats.cache_hits.values())

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert (cache_hits(), cache_hits()) == (0, 1)
    (path,) = tmp_path.iterdir()
    content = bytearray(path.read_bytes())
    content[int(place * len(content))] ^= 1
    path.write_bytes(content)
    assert (cache_hits(), cache_hits()) == (0, 1)
