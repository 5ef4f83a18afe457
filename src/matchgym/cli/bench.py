"""`matchgym bench`."""

from matchgym.cli import options
from matchgym.cli.output import command_line, note, print_rows, quiet_stdout
from matchgym.cli.scenario import Scenario, takes_scenario
from matchgym.core.files import check_out_folder


@takes_scenario
def bench(
    scenario: Scenario,
    policy: options.Policy = None,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Rank policies on one environment, over paired episodes."""
    if out is not None:
        check_out_folder(out, overwrite=overwrite)
    from matchgym.benchmark.evaluation import evaluate, first_episodes
    from matchgym.benchmark.policies import default_policies, resolve_policies
    from matchgym.benchmark.reports.tables import summary_cells
    from matchgym.benchmark.running.episodes import make_env
    from matchgym.benchmark.running.settings import describe
    from matchgym.benchmark.summary import summarize

    with quiet_stdout():
        env, arguments = scenario.build()
        own = len(arguments.get("instances", ()))
        episodes = (own or 100) if episodes is None else episodes
        first_episodes(episodes, seed)
        if own and episodes > own:
            over = (
                "the plays of this instance alone" if own == 1 else f"the {own} instances, each by its mean"
            )
            note(f"There are more episodes than instances, so the intervals are over {over}.")
        probe = make_env(env, **arguments)
        probe.reset(seed=seed)
        rule = probe.task.terms.rule
        if rule.given() and rule.budget != 0 and rule.period(probe.n) == probe.n > 1:
            note(f"With n = {probe.n}, {rule} allows no query before the last round; try --separation 1.")
        if not policy:
            policy, reasons = default_policies(probe.setting)
            for reason in reasons:
                note(f"Left out: {reason}.")
        policies = resolve_policies(policy)
        settings = {
            "env": env,
            "arguments": {"optimum": probe.task.terms.optimum} | arguments,
            "policies": policies,
            "episodes": episodes,
            "seed": seed,
        }
        settings = describe(settings) if out else {}  # Before the policies have any state.
        runs = evaluate(env, policies, episodes, seed, jobs=jobs, progress=True, **arguments)
    summary = summarize(runs)
    played = f"{episodes:,} paired episode{'s' * (episodes > 1)}"
    title = f"{scenario.heading(probe)}: cost / OPT over {played} from seed {seed}"
    print_rows(title, summary, summary_cells(summary), as_json)
    if scenario.query_cost:
        note("The query cost is taken from the reward; it is no part of the cost or the ratio.")
    if summary["invalid_actions"].any():
        note('Each invalid action was served with the farthest free server; see obs["action_mask"].')
    if out is not None:
        from matchgym.benchmark.reports.bench import save_bench

        save_bench(out, title, runs, summary, settings, command_line())
        note(f"Wrote {out / 'report.html'}, with the episodes and tables beside it.")
