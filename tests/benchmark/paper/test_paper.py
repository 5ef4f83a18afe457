import itertools
import json

import numpy as np
import pandas as pd
import pytest

import matchgym
from matchgym import Instance
from matchgym.benchmark.paper.experiments import Design, noise_radii, run_paper
from matchgym.benchmark.paper.findings import check_findings, verdict
from matchgym.benchmark.paper.report import report_paper

from helpers import write_trips

SMALL = Design(
    n=30, instances=30, separations=(1, 5, 10), noise_instances=4, radii=3, noise_separations=(1, 10), draws=4
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    run_paper(out / "run", write_trips(out / "day.csv"), SMALL, jobs=1)
    return out / "run"


def test_the_run_has_both_experiments_with_the_papers_optimum_and_unit(folder):
    runs = matchgym.load_results(folder)
    assert runs.groupby(["experiment", "env"]).size().tolist() == [5 * 4 * 3 * 2 * 4] * 3 + [5 * 30 * 3] * 3
    saved = runs.query(
        "experiment == 'perfect' and env == 'Line' and separation == 5 and policy == 'comb-greedy'"
    )
    alone = matchgym.evaluate("Line", "comb-greedy(unit=1)", 30, n=30, separation=5, optimum="scipy")
    assert saved["ratio"].tolist() == alone["ratio"].tolist()
    assert len(matchgym.summarize(runs[runs["experiment"] == "perfect"])) == 45


def test_the_report_is_redrawn_from_saved_results_and_its_verdicts_follow_them(folder, cli):
    status, out, _ = cli("paper", "--redraw", "--out", folder, "--json")
    verdicts = pd.DataFrame(json.loads(out)).set_index(["finding", "env"])
    runs = matchgym.load_results(folder).query("experiment == 'perfect' and env == 'Plane'")
    means = runs.groupby("policy")["ratio"].mean()
    assert status == 0
    assert verdicts["difference"]["comb-greedy loses to greedy", "Plane"] == pytest.approx(
        means["comb-greedy"] - means["greedy"]
    )
    page = (folder / "report.html").read_text()
    assert page.count("data:image/png") == 2
    assert "2022-03-01" in page


def test_without_trips_taxi_is_said_to_be_left_out(tmp_path):
    run_paper(tmp_path, None, Design(12, 2, (1, 2), 2, 2, (1, 2), 2), jobs=1)
    description, verdicts = report_paper(tmp_path)
    assert "Taxi was left out" in description
    assert set(verdicts[verdicts["env"] == "Taxi"]["verdict"]) == {"left out"}


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        ([2, 3, 2.5], "borne out"),
        ([-2, -3, -2.5], "contradicted"),
        ([-1, 1, 2], "not settled"),
        ([1, np.inf], "not settled"),
    ],
)
def test_a_verdict_needs_every_claim(second, expected):
    assert verdict({"first": [1, 1.1, 0.9], "second": second})["verdict"] == expected


def test_radii_run_from_the_least_to_the_median_non_zero_distance():
    assert noise_radii(Instance.from_points([0, 1], [0, 7]), 3).tolist() == [1, 3.5, 6]


def _made_up(sign):
    """Results in which every finding holds, or with sign −1 its opposite."""
    rng, rows = np.random.default_rng(0), []
    for episode, k, step in itertools.product(range(6), (1, 5, 10), (0, 1)):
        ours, combined = 0.01 * k + step / k, 0.8 + 0.001 * k + 0.1 * step
        gaps = {
            "parsimonious": ours,
            "greedy": 0.5,
            "permutation": 0.5,
            "comb-comp": combined,
            "comb-greedy": combined,
        }
        base = {"env": "Plane", "episode": episode, "separation": k, "step": step}
        rows += [
            base | {"policy": p, "ratio": 1.5 + sign * (gap - 0.5) + rng.normal(0, 1e-4)}
            for p, gap in gaps.items()
        ]
    noise = pd.DataFrame(rows)
    return noise[noise["step"] == 0], noise


@pytest.mark.parametrize(("sign", "expected"), [(1, "borne out"), (-1, "contradicted")])
def test_each_finding_points_the_way_that_the_paper_states_it(sign, expected):
    verdicts = check_findings(*_made_up(sign)).query("env == 'Plane'")
    assert verdicts["verdict"].tolist() == [expected] * 8
