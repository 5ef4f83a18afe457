"""The render modes of the single and the vector environment."""

import copy
import os
import pickle
import subprocess
import sys

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from moviepy import VideoFileClip
from PIL import ImageColor

from matchgym import Instance
from matchgym.benchmark._make_env import make_env
from matchgym.envs.render import _palette as palette
from matchgym.envs.render import window as render_window

pytestmark = pytest.mark.filterwarnings("error")

MODES = ["rgb_array", "ansi"]


def started(name="Plane", mode="rgb_array", actions=(), **arguments):
    env = make_env(name, render_mode=mode, **arguments)
    env.reset(seed=0)
    for action in actions:
        env.step(action)
    return env


def inked(frame, colour):
    """How many pixels above the legend are close to this colour."""
    return int((np.abs(frame[:600].astype(int) - ImageColor.getrgb(colour)).max(axis=2) < 30).sum())


@pytest.mark.parametrize("name", ["Line", "Plane", "Tree", "StarBudget"])
def test_a_frame_shows_each_part_of_the_state(name):
    env = started(name, n=4, budget=1)
    first = env.render()
    env.step(4)
    asked = env.render()
    for server in range(4):
        env.step(server)
    last = env.render()
    assert {(frame.shape, frame.dtype.name) for frame in (first, asked, last)} == {((640, 640, 3), "uint8")}
    assert inked(first, palette.GREEN) == 0 < inked(asked, palette.GREEN)
    assert inked(last, palette.BLUE) == 0 < inked(first, palette.BLUE)
    assert inked(first, palette.VERMILION) + 50 < inked(last, palette.VERMILION)


@pytest.mark.parametrize("name", ["Line", "Plane", "Tree", "StarBudget"])
@pytest.mark.parametrize("n", [1, 1000])
def test_the_smallest_and_large_episodes_are_drawn(name, n):
    env = started(name, actions=range(n), n=n, budget=0)
    assert inked(env.render(), palette.VERMILION) > 10
    env.render_mode = "ansi"
    text = env.render()
    assert f"all {n:,} served" in text
    assert text.isascii()
    assert max(map(len, text.splitlines())) <= 80


@pytest.mark.parametrize("dimensions", [1, 2, 4, "matrix"])
def test_no_picture_depends_on_a_future_request(dimensions):
    points = np.random.default_rng(0).random((10, 3 if dimensions == "matrix" else dimensions))
    points[9] += 50
    pictures = []
    for requests in ([5, 6, 7, 8, 8], [5, 6, 7, 9, 0]):
        instance = Instance.from_points(points[:5], points[requests])
        if dimensions == "matrix":
            instance = Instance.from_matrix(np.abs(points - points[:, None]).sum(axis=2), range(5), requests)
        env = started("Custom", actions=[0, 1], instances=instance)
        frame, env.render_mode = env.render(), "ansi"
        pictures.append((frame.tobytes(), env.render()))
    assert pictures[0] == pictures[1]


def test_a_frame_depends_on_neither_earlier_frames_nor_the_users_style():
    reused = make_env("Plane", n=5, render_mode="rgb_array")
    for seed in (1, 0):
        reused.reset(seed=seed)
        for server in range(3):
            reused.step(server)
            frame = reused.render()
    with matplotlib.rc_context({"figure.facecolor": "black", "font.size": 30, "axes.grid": True}):
        assert np.array_equal(frame, started(actions=range(3), n=5).render())


def test_text_shows_a_line():
    instance = Instance.from_points([0, 5, 5, 10], [2, 9, 5, 5])
    text = started("Custom", "ansi", [0, 4], instances=instance, budget=2).render().splitlines()
    assert text[1:3] == ["round 2 of 4: cost 2 so far", "queries: 1 made, 1 left; the latest in round 2"]
    match, request, servers = text[9:12]
    assert match.strip("| ") == "v" + "-" * 12 + "."
    assert servers.strip("|").split() == ["X", "2", "O"]
    assert (
        match.index("v") == servers.index("X") < servers.index("2") < request.index("@") < servers.index("O")
    )
    assert text[-3:] == ["free (3): 1-3", "predicted (2): 0 3", "latest matches (round>server): 1>0"]


def test_text_shows_a_tree_in_brackets():
    distances = [[0, 2, 6], [2, 0, 6], [6, 6, 0]]
    instance = Instance.from_matrix(distances, [0, 1, 2, 2], [0, 2, 1, 1])
    assert "((.o x) @oo)" in started("Custom", "ansi", [1], instances=instance).render().splitlines()


def test_text_counts_invalid_actions():
    assert "invalid actions: 1" in started(mode="ansi", actions=[3], n=3).render()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_after_rendering_goes_its_own_way(clone):
    env = started(actions=[0], n=4)
    before = env.render()
    twin = clone(env)
    twin.step(1)
    assert np.array_equal(env.render(), before)
    env.step(1)
    assert np.array_equal(env.render(), twin.render())


@pytest.mark.parametrize("mode", MODES)
def test_the_vector_environment_renders_what_single_ones_do(mode):
    vector = gym.make_vec("matchgym/Plane-v0", 2, n=2, budget=1, render_mode=mode)
    vector.reset(seed=[7, 0])
    single = started(mode=mode, n=2, budget=1)
    for action in (2, 1, 0, None):
        vector.step(np.array([action or 0] * 2))
        single.reset() if action is None else single.step(action)
        frames = vector.render()
        assert isinstance(frames, tuple)
        assert [np.array_equal(frame, single.render()) for frame in frames] == [False, True]
    vector.close()


def test_rendering_needs_an_episode_and_a_mode():
    with pytest.raises(gym.error.ResetNeeded, match="reset"):
        make_env("Plane", render_mode="ansi").render()
    with pytest.warns(UserWarning, match="render_mode"):
        assert started(mode=None).render() is None


def test_no_renderer_loads_until_it_is_used_and_human_is_silent_without_a_display():
    script = """
import sys, gymnasium as gym, matchgym
for mode in ("rgb_array", "ansi"):
    env = gym.make("matchgym/Plane-v0", n=3, render_mode=mode)
    env.reset(seed=0), env.step(0)
env.render()
assert not {"matplotlib", "PIL"} & set(sys.modules)
env = gym.make("matchgym/Plane-v0", n=3, render_mode="human")
env.reset(seed=0), env.step(0)
assert env.render() is None
env.close()
"""
    blind = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    done = subprocess.run([sys.executable, "-W", "error", "-c", script], env=blind, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


@pytest.fixture
def screen(monkeypatch):
    """Makes Matplotlib's file backend pass for one with windows."""
    pyplot.switch_backend("agg")
    monkeypatch.setattr(render_window, "_has_window", lambda figure: True)
    monkeypatch.setattr(FigureCanvasAgg.manager_class, "show", lambda manager: None)
    yield lambda: pyplot.figure(pyplot.get_fignums()[-1]).axes[0].images[0].get_array()
    pyplot.close("all")


def test_human_shows_every_reset_and_step_by_itself(screen):
    own = pyplot.figure()
    env, twin = started(mode="human", n=3), started(n=3)
    assert pyplot.gcf() is own
    assert np.array_equal(screen(), twin.render())
    env.step(1), twin.step(1)
    assert np.array_equal(screen(), twin.render())
    assert pickle.loads(pickle.dumps(env)).render_mode == "human"
    env.close()
    assert pyplot.get_fignums() == [own.number]


def test_human_shows_two_rows_of_a_vector_environment(screen):
    vector = gym.make_vec("matchgym/Line-v0", 3, n=3, render_mode="human")
    vector.reset(seed=0)
    vector.step(np.array([1, 1, 1]))
    assert screen().shape == (640, 1280, 3)
    assert np.array_equal(screen()[:, :640], started("Line", actions=[1], n=3).render())
    vector.close()
    assert pyplot.get_fignums() == []


def test_gymnasiums_checker_has_no_warning_about_any_mode(recwarn):
    pyplot.switch_backend("agg")
    check_env(make_env("Tree", n=4, budget=1, render_mode="rgb_array"))
    assert [str(warning.message) for warning in recwarn] == []


def test_record_video_keeps_every_frame(tmp_path):
    env = gym.make("matchgym/Plane-v0", n=3, render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(seed=0)
    for server in range(3):
        env.step(server)
    last = env.unwrapped.render()
    env.close()
    with VideoFileClip(tmp_path / "videos" / "rl-video-episode-0.mp4") as clip:
        frames = list(clip.iter_frames())
    assert len(frames) == 4
    assert np.abs(frames[-1].astype(int) - last).mean() < 1
