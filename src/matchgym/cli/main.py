"""The `matchgym` command. Commands import what they need when they run, so that help is instant."""

import io
import os
import sys
import warnings
from typing import Annotated, NoReturn

import typer

import matchgym
from matchgym._runtime.errors import InputError, WorkerLost
from matchgym.cli import bench, data, listing, paper, render, speed, stress, suite, sweep, train
from matchgym.cli.options import Command, Group
from matchgym.cli.output import note

#: The exit status of a program that Ctrl-C has stopped.
_INTERRUPTED = 130

app = typer.Typer(
    cls=Group,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    bench.bench,
    suite.suite,
    suite.compare,
    suite.verify,
    stress.stress,
    paper.paper,
    sweep.sweep,
    render.render,
    train.train,
    speed.speed,
):
    app.command(cls=Command)(command)
app.command("list", cls=Command)(listing.list_all)
app.add_typer(data.app, name="data")


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """A test bed for online metric matching with costly predictions.

    Start with `matchgym bench`, which ranks the baselines, and `matchgym list`, which shows what there is.
    """
    if version or context.invoked_subcommand is None:
        typer.echo(f"matchgym {matchgym.__version__}" if version else context.get_help())
        raise typer.Exit


def _resume_hint() -> str:
    """The end of an error's message, for a command that keeps its finished work."""
    command = sys.argv[1] if len(sys.argv) > 1 else None
    has_folder = any(argument.startswith("--out") for argument in sys.argv)
    if command in ("paper", "train") or (has_folder and command not in ("render", "data")):
        return "; what was finished is saved, and the same command resumes"
    return ""


def _fail(message: str, status: int) -> NoReturn:
    note(f"error: {' '.join(message.split())}")
    sys.exit(status)


def main() -> None:
    """Run the command line. A user's mistake gets one line and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # Legacy code pages lack some mathematical signs.
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
            status = app(prog_name="matchgym", standalone_mode=False)
    except InputError as error:
        _fail(str(error), 2)
    except typer.TyperException as error:
        if not error.format_message():  # It has shown a group's help instead.
            sys.exit(error.exit_code)
        _fail(f"{error.format_message().rstrip('.')}; see --help", 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (OSError, WorkerLost) as error:
        cause = (
            f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error
        )
        _fail(f"{cause}{_resume_hint()}", 1)
    except (typer.Abort, KeyboardInterrupt):
        status = _INTERRUPTED
    except RuntimeError as error:
        if str(error) != "Query interrupted":  # That is how DuckDB passes on Ctrl-C.
            raise
        status = _INTERRUPTED
    if status == _INTERRUPTED:
        note(f"Interrupted{_resume_hint()}.")
    sys.exit(status or 0)
