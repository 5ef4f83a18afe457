"""`matchgym stress`."""

from typing import Annotated

from typer import Option

from matchgym.cli import options
from matchgym.cli.output import command_line, note, print_notes, print_rows, quiet_stdout

_SEARCH = "Search"

Adversary = Annotated[
    list[str] | None,
    Option(
        "--adversary",
        metavar="NAME",
        help="One from `matchgym list`, LineSearch, PlaneSearch or LieSearch. Repeatable; by default all.",
    ),
]
Episodes = Annotated[
    int | None,
    Option("--episodes", help="Episodes for each row; by default 100 where chance matters, else 10."),
]
Lies = Annotated[
    int | None,
    Option(
        "--lies", help="Play the separation stars again with this many lies; 1 by default, 0 for not at all."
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
    Option("--search-n", help="The size of the searches' instances; 8 by default.", rich_help_panel=_SEARCH),
]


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
    """Play policies against every adversary, beside the proven bounds.

    --budget (9) is the rule on the two budget stars; --separation (10) and --cooldown on all the others.
    """
    from matchgym.benchmark.stress.study import stress as run
    from matchgym.benchmark.stress.table import TITLE, brief_cells, settings_notes, stress_notes

    numbers = {"n": n, "budget": budget, "lies": lies, "evaluations": evaluations, "search_n": search_n}
    with quiet_stdout():
        summary = run(
            policy or None,
            adversaries=adversary or None,
            separation=separation,
            cooldown=cooldown,
            episodes=episodes,
            seed=seed,
            jobs=jobs,
            out=out,
            overwrite=overwrite,
            progress=True,
            command=command_line(),
            **{name: value for name, value in numbers.items() if value is not None},
        )
    print_rows(f"{TITLE}, from seed {seed}", summary, brief_cells(summary), as_json)
    if not as_json:
        print()
        print_notes(settings_notes(summary) + stress_notes(summary))
    if out is not None:
        note(f"Wrote {out / 'report.html'}, with the plot, the tables and the worst instances beside it.")
