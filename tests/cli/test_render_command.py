"""`matchgym render`, and the comparison that it draws."""

import sys

import numpy as np
import pytest
from PIL import Image, ImageColor

import matchgym
from matchgym.benchmark._make_env import make_env
from matchgym.benchmark.policies import resolve_policies
from matchgym.benchmark.reports.side_by_side import MAX_FRAMES, Comparison
from matchgym.cli.main import main
from matchgym.envs.render import _palette as palette
from matchgym.envs.render._curve import CurveLimits
from matchgym.envs.render.canvas import Canvas

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def render(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["matchgym", "render", "--n", "4", "--budget", "1", *words])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_the_panels_show_what_evaluate_measures():
    names = ["greedy", "random"]
    comparison = Comparison(make_env("Plane", n=9), resolve_policies(names), seed=3)
    runs = matchgym.evaluate("Plane", names, episodes=1, seed=3, n=9)
    scenes = dict(comparison.scenes(10))
    assert list(scenes) == [*names, "optimum"]
    assert [scene.cost for scene in scenes.values()] == pytest.approx(
        [*runs["cost"], runs["optimal_cost"][0]]
    )
    assert scenes["greedy"].score.endswith(f"ratio {runs['ratio'][0]:.4g}")


def test_a_chosen_round_shows_its_query_and_nothing_later():
    env = make_env("Plane", n=9, separation=4)
    comparison = Comparison(env, resolve_policies("parsimonious"), until=4)
    (_, own), (_, best) = comparison.scenes(4)
    assert comparison.rounds == [1, 2, 3, 4]
    assert own.predicted.sum() == 4
    for scene in (own, best):
        assert (len(scene.requests), len(scene.choices)) == (4, 3)
        paid = np.linalg.norm(scene.served - scene.layout.servers[scene.choices], axis=1)
        assert scene.cost == pytest.approx(paid.sum())


def test_an_adversary_gives_each_policy_its_own_optimum():
    comparison = Comparison(
        make_env("StarBudget", n=8, budget=1), resolve_policies(["greedy", "parsimonious"])
    )
    costs = [(name, scene.cost) for name, scene in comparison.scenes(9)]
    assert costs == [("greedy", 15), ("optimum", 1), ("parsimonious", 14), ("optimum", 2)]


def test_a_long_episode_is_thinned_but_keeps_its_ends():
    rounds = Comparison(make_env("Line", n=500), resolve_policies("greedy")).rounds
    assert (len(set(rounds)), rounds[0], rounds[-1]) == (MAX_FRAMES, 1, 501)


def test_a_label_is_not_read_as_a_formula():
    label = r"$\nonsense{$ " + "long " * 2
    comparison = Comparison(make_env("Line", n=2), resolve_policies({label: "greedy"}), heading=label)
    assert comparison.still().shape == (960, 1920, 3)


def test_a_folder_gets_a_picture_and_an_animation(render, tmp_path):
    status, printed, _ = render("--policy", "greedy", "--seed", "2", "--out", "talk")
    ratio = matchgym.evaluate("Plane", "greedy", episodes=1, seed=2, n=4)["ratio"][0]
    assert status == 0
    assert f"ratio {ratio:.4g}" in printed
    assert sorted(path.name for path in (tmp_path / "talk").iterdir()) == ["episode.gif", "episode.png"]
    with Image.open("talk/episode.gif") as animation, Image.open("talk/episode.png") as still:
        assert (animation.format, animation.n_frames, animation.size) == ("GIF", 5, (1280, 640))
        assert (still.format, still.convert("RGB").getpixel((0, 0))) == ("PNG", (255, 255, 255))


def test_a_file_is_replaced_only_when_asked(render, tmp_path):
    path = tmp_path / "episode.png"
    path.write_text("mine")
    status, _, error = render()
    assert (status, path.read_text()) == (2, "mine")
    assert "--overwrite" in error
    assert render("--overwrite")[0] == 0
    assert path.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--out", "a.mp4"], ".png or .gif"),
        (["--round", "5"], "from 1 to 4"),
        (["--round", "0"], "from 1 to 4"),
        (["--seed", "-1"], "seed is -1"),
        (["--policy", "gredy"], "greedy"),
        (["--policy", "harmonic"], "line"),
        (["--policy", "greedy"] * 6, "from 1 to 5"),
    ],
)
def test_a_mistake_gets_one_line_and_no_file(render, tmp_path, words, cause):
    status, printed, error = render(*words)
    assert (status, printed, error.count("\n"), list(tmp_path.iterdir())) == (2, "", 1, [])
    assert cause in error


@pytest.mark.parametrize("name", ["Booked", "Chase"])
def test_the_cost_curve_has_a_mark_for_each_query(name):
    env = make_env(name, n=12, separation=4)
    comparison = Comparison(env, resolve_policies("parsimonious"), seed=1)
    (_, own), (_, best) = scenes = comparison.scenes(13)
    canvas = Canvas(2, 2, curves=CurveLimits(12, own.cost))
    frame = canvas.draw("", scenes)
    optimum, cost, queries = canvas.figure.axes[1].lines
    paid = np.cumsum([0, *(env.episode.row(t + 1)[server] for t, server in enumerate(own.choices))])
    assert cost.get_ydata() == pytest.approx(paid)
    assert optimum.get_ydata()[-1] == best.cost == comparison.figures["parsimonious"].optimal_cost
    assert queries.get_xydata() == pytest.approx(np.array([[t, paid[t - 1]] for t in (4, 8)]))
    for x, y in canvas.figure.axes[1].transData.transform(queries.get_xydata()).astype(int):
        assert tuple(frame[-1 - y, x]) == ImageColor.getrgb(palette.GREEN)
    assert comparison.still().shape[0] > 960
