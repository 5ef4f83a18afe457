import os

import pytest

# Tests run the compiled kernels, unless one asks for plain Python.
os.environ.setdefault("MATCHGYM_PATIENCE", "0")
# Two test processes share the cores; threads inside them would only get in each other's way.
os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_configure():
    """Compiled kernels stay where they are when a test moves the cache."""
    from matchgym._runtime.kernel_cache import cache_folder

    os.environ["NUMBA_CACHE_DIR"] = str(cache_folder())


@pytest.fixture(autouse=True)
def empty_cache(tmp_path_factory, monkeypatch):
    """A day that a developer has downloaded must not change any test."""
    monkeypatch.setenv("MATCHGYM_CACHE", str(tmp_path_factory.getbasetemp() / "no-cache"))


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command line in this process; return its status, standard output and standard error."""
    from matchgym.cli.main import main

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["matchgym", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run
