"""`matchgym stress`."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Option, echo

from matchgym._runtime.digests import digest
from matchgym._runtime.files import user_cache
from matchgym._runtime.text import printable
from matchgym.cli import options
from matchgym.cli.output import command_line, note, print_notes, print_rows, quiet_stdout

_SEARCH = "Search"

Adversary = Annotated[
    list[str] | None,
    Option(
        "--adversary",
        metavar="NAME",
        help="One from `matchgym list`; ChaseSearch, LyingChaseSearch, LineSearch, PlaneSearch or LieSearch; or your "
        "own as FILE.py:OBJECT. Repeatable; by default all built-in ones.",
    ),
]
Episodes = Annotated[
    int | None,
    Option("--episodes", help="Episodes for each row; by default 100 where chance matters, else 10."),
]
Lies = Annotated[
    int | None,
    Option(
        "--lies",
        help="False answers in LyingChaseSearch and in a second play of the separation stars; 1 by default.",
    ),
]
Evaluations = Annotated[
    int | None,
    Option(
        "--evaluations",
        help="The episodes that each search may play; 1,000 by default, 0 for no search.",
        rich_help_panel=_SEARCH,
    ),
]
SearchN = Annotated[
    int | None,
    Option(
        "--search-n",
        help="The size for LineSearch, PlaneSearch and LieSearch; 8 by default.",
        rich_help_panel=_SEARCH,
    ),
]


def _folder_for_finds(arguments: object) -> Path | None:
    """Where a run without --out keeps its searches' instances: in the user's cache, if that can be written."""
    with suppress(OSError):
        folder = user_cache() / "stress" / digest(repr((Path.cwd(), arguments)))[:8]
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    return None


def stress(
    policy: options.Policy = None,
    adversary: Adversary = None,
    n: options.N = None,
    separation: options.Separation = None,
    budget: options.Budget = None,
    cooldown: options.Cooldown = None,
    lies: Lies = None,
    evaluations: Evaluations = None,
    search_n: SearchN = None,
    episodes: Episodes = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Find how badly policies can be made to do, beside the proven bounds.

    --budget (9) is the rule on the two budget stars, and --separation (10) or --cooldown on all the others.
    A --budget that is given alone, or is 0, is also the rule of the chases and of your own sources.
    """
    from matchgym.benchmark.stress._verdict import VERDICT, verdict_lines
    from matchgym.benchmark.stress.study import stress as run
    from matchgym.benchmark.stress.table import TITLE, brief_cells, settings_notes, stress_notes

    arguments: dict[str, Any] = {
        "policies": policy or None,
        "adversaries": adversary or None,
        "n": n,
        "separation": separation,
        "budget": budget,
        "cooldown": cooldown,
        "lies": lies,
        "evaluations": evaluations,
        "search_n": search_n,
        "episodes": episodes,
        "seed": seed,
    }
    given = {name: value for name, value in arguments.items() if value is not None}
    finds = None if out or as_json or evaluations == 0 else _folder_for_finds(given)
    with quiet_stdout():
        summary = run(
            **given,
            jobs=jobs,
            out=out,
            overwrite=overwrite,
            progress=True,
            command=command_line(),
            finds=finds,
        )
    print_rows(f"{TITLE}, from seed {seed}", summary, brief_cells(summary), as_json)
    if not as_json:
        print()
        print_notes(settings_notes(summary) + stress_notes(summary))
        echo(f"\n{VERDICT}")
        for line in verdict_lines(summary, out or finds):
            echo(printable(line))
    if out is not None:
        note(f"Wrote {out / 'report.html'}, with the plots, the tables and the worst instances beside it.")
