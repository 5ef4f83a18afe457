"""`matchgym list`."""

from matchgym.cli import options
from matchgym.cli.output import print_rows, print_table
from matchgym.envs.catalogue import ADVERSARIES, ENVIRONMENTS, TIMING, env_id


def list_all(as_json: options.Json = False) -> None:
    """Show the names of the environments, the adversaries and the policies."""
    import pandas as pd

    from matchgym.baselines.registry import BASELINES

    environments = pd.DataFrame(
        {"kind": "adversary" if name in ADVERSARIES else "environment", "name": name, "id": env_id(name)}
        | {"about": entry.about}
        for name, entry in ENVIRONMENTS.items()
    )
    policies = pd.DataFrame(
        {"kind": "policy", "name": name, "about": baseline.about, "from": baseline.origin}
        for name, baseline in BASELINES.items()
    )
    if as_json:
        rows = pd.concat([environments, policies])
        print_rows("", rows, rows, as_json)
        return
    print_table("Environments, for --env", environments[["name", "kind", "about"]])
    print(
        f"For learners, each environment also has a nearest view under an id such as {env_id('PlaneNearest')}."
    )
    print(f"For a learner that decides only when to ask, there is {', '.join(map(env_id, TIMING))}.\n")
    print_table("Policies, for --policy", policies.drop(columns="kind"))
    later = ", ".join(name for name, baseline in BASELINES.items() if not baseline.by_default)
    print(f"\nThese play only when they are named: {later}.")
    print('Policies compose: --policy "combine(parsimonious(robust), greedy, unit=1)"')
