"""The options that choose an environment."""

import inspect
import json
from dataclasses import fields

import numpy as np
import pytest

import matchgym
from matchgym import Instance, QueryRule
from matchgym.cli.scenario import Scenario
from matchgym.envs._config import Config
from matchgym.envs.catalogue import ENVIRONMENTS

from helpers import ROOT

OWN_SOURCE = """
import numpy as np, matchgym
from matchgym.envs import Extent, FixedSource

class Shifted(FixedSource):
    def __init__(self, n=4, shift=0.0):
        self.n, self.shift, self.extent = n, shift, Extent(20.0, np.zeros(1), np.full(1, 20.0))

    def draw(self, rng, index):
        return matchgym.Instance.from_points(np.arange(self.n), np.arange(self.n) + self.shift)
"""


def rows(cli, *arguments):
    status, out, err = cli(*arguments, "--json")
    assert status == 0, err
    return json.loads(out)


def test_every_argument_of_an_environment_has_an_option():
    import pkgutil

    takers = [Config, QueryRule, *(pkgutil.resolve_name(entry.source) for entry in ENVIRONMENTS.values())]
    arguments = {name for taker in takers for name in inspect.signature(taker).parameters}
    not_for_typing = {"source", "source_arguments", "default_rule", "render_mode"}
    assert arguments - not_for_typing <= {field.name for field in fields(Scenario)}


@pytest.mark.parametrize(
    ("env", "name", "typed", "values"),
    [
        ("Booked", "walk_ins", ["0.1", "0.5"], [0.1, 0.5]),
        ("Booked", "jitter", ["0", "0.1"], [0, 0.1]),
        ("Chase", "layout", ["line", "plane"], ["line", "plane"]),
        ("Chase", "start", ["0.01", "0.52"], [[0.01], [0.52]]),
    ],
)
def test_an_option_and_an_axis_give_what_the_argument_gives(cli, env, name, typed, values):
    common = ("--env", env, "--n", 8, "--budget", 0, "--episodes", 2, "--policy", "greedy")
    expected = [
        matchgym.evaluate(env, "greedy", 2, n=8, budget=0, **{name: value})["cost"].mean() for value in values
    ]
    assert expected[0] != expected[1]
    assert rows(cli, "bench", *common, f"--{name.replace('_', '-')}", typed[1])[0]["cost"] == expected[1]
    assert [
        row["cost"] for row in rows(cli, "sweep", *common, "--grid", f"{name}={','.join(typed)}")
    ] == expected


def test_a_layout_comes_from_a_file_of_points_or_an_instance(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    points = np.random.default_rng(0).random((6, 2))
    np.savetxt("a.csv", points, delimiter=",", header="x,y", comments="")
    np.savetxt("b.txt", points)
    Instance.from_points(points, points).save("c.json")
    expected = matchgym.evaluate("Chase", "greedy", 1, layout=points, start=[0.1, 0.2], budget=0)[
        "cost"
    ].item()
    common = ("--env", "Chase", "--budget", 0, "--episodes", 1, "--policy", "greedy")
    swept = rows(cli, "sweep", *common, "--grid", "layout=a.csv,b.txt,c.json", "--grid", "start=0.1:0.2")
    assert [(row["layout"], row["start"], row["cost"]) for row in swept] == [
        (name, "0.1:0.2", expected) for name in ("a.csv", "b.txt", "c.json")
    ]
    (tmp_path / "numbered.csv").write_text("id,x,y\n1,0.1,0.2\n2,0.3,0.4\n")
    status, _, err = cli("bench", *common, "--layout", "numbered.csv")
    assert status == 2
    assert "numbered.csv is neither" in err


def test_an_oracle_from_a_file_can_be_an_axis(cli):
    own = f"{ROOT}/examples/own_oracle.py:best_so_far"
    common = ("--n", 10, "--separation", 2, "--episodes", 2, "--policy", "direct")
    errors = {
        row["oracle"]: row["prediction_error"]
        for row in rows(cli, "sweep", *common, "--grid", f"oracle={own}")
    }
    assert errors == {own: rows(cli, "bench", *common, "--oracle", own)[0]["prediction_error"]}


def test_a_source_from_a_file_takes_its_own_arguments_in_every_command(cli, tmp_path):
    (tmp_path / "mine.py").write_text(OWN_SOURCE)
    common = ("--env", f"{tmp_path}/mine.py:Shifted", "--policy", "greedy")
    out = tmp_path / "out"
    assert rows(cli, "bench", *common, "--episodes", 2, "--arg", "shift=0.25", "--out", out)[0]["cost"] == 1
    swept = rows(cli, "sweep", *common, "--episodes", 2, "--grid", "shift=0.125,0.25")
    assert [row["cost"] for row in swept] == [0.5, 1]
    status, printed, _ = cli("render", *common, "--arg", "shift=0.25", "--out", tmp_path / "episode.png")
    assert status == 0
    assert printed.startswith("Shifted, n = 4, separation 10, shift 0.25")


def test_a_function_of_the_timing_view_only_says_when_to_ask(cli, tmp_path):
    (tmp_path / "mine.py").write_text("def always(obs):\n    return 1\n")
    policies = ("--policy", f"{tmp_path}/mine.py:always", "--policy", "direct(greedy)")
    table = rows(cli, "bench", "--view", "timing", "--n", 10, "--separation", 3, "--episodes", 3, *policies)
    assert table[0]["cost"] == table[1]["cost"]


def test_bench_plays_only_the_held_out_instances(cli, tmp_path):
    for shift in range(1, 6):
        Instance.from_points([0, 100], [shift, 100]).save(tmp_path / f"{shift}.json")
    (row,) = rows(cli, "bench", "--instances", tmp_path, "--holdout", 0.4, "--policy", "greedy")
    assert (row["episodes"], row["cost"]) == (2, 4.5)
