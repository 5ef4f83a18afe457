"""The released inside of the environment still does what it did."""

import gymnasium as gym
import numpy as np
import pytest

from matchgym.core.crew import Crew
from matchgym.envs import MatchingEnv, MatchingVectorEnv, referee
from matchgym.envs.board import Board
from matchgym.envs.game import Game
from matchgym.envs.render.scene import Camera
from matchgym.envs.render.viewer import Viewer
from matchgym.envs.rows import Rows
from matchgym.envs.task import Task

ACTIONS = [2, 4, 0, 0, 1]


def _task(**arguments):
    return Task("matchgym.envs.generated:Plane", n=4, budget=1, noise=0.3, **arguments)


def _episode(task):
    return task.begin(gym.utils.seeding.np_random(5)[0], 5, None)


def _played(task):
    env = MatchingEnv(task)
    env.reset(seed=5)
    return env, [env.step(action) for action in ACTIONS][-1][4]


def test_a_board_and_the_referee_play_an_episode_as_the_environment_does():
    task = _task()
    board = Board(task=task, size=1)
    board.seat(0, _episode(task))
    arrays = board.distances, board.available, board.masks, board.counters, board.choices
    referee.start_rows(np.array([0]), task.limits, 4, *arrays[1:])
    for action in ACTIONS:
        if action == 4:
            board.ask(0)
        ruling = referee.rule_on_all(np.array([action]), task.limits, 0.0, *arrays, board.costs)[0].item()
        ended = ruling < 4 and board.move_on(0, ruling)
    assert ended
    assert board.figures(0) == _played(task)[1]


@pytest.mark.parametrize("compiled", [True, False])
def test_a_game_plays_an_episode_as_the_environment_does(compiled):
    task = _task()
    game = Game(task=task, size=1, crew=Crew(2), compiled=compiled)
    game.begin(rows=np.array([0]), episodes=[_episode(task)])
    for action in ACTIONS:
        game.advance(np.array([action]))
    assert {key: value.item() for key, value in game.figures(rows=np.array([0])).items()} == _played(task)[1]


def test_an_environments_board_follows_it():
    env = MatchingEnv(_task(render_mode="ansi"))
    board = env.board
    env.reset(seed=5)
    camera = Camera(board, 0)
    for action in ACTIONS:
        obs = env.step(action)[0]
        assert all(np.array_equal(obs[key], value) for key, value in board.observe(0).items())
    assert board.choices[0].tolist() == camera.scene().choices.tolist() == env.state.choices
    assert Viewer(board).render("ansi", 1) == (env.render(),)
    assert env.task is env.config


def test_a_sources_own_rows_are_still_used():
    from matchgym.adversaries import StarBudget

    class Listening(Rows):
        heard = 0

        def move_on(self, rows, rulings):
            self.heard += len(rows) + self.board.task.n
            super().move_on(rows=rows, rulings=rulings)

    batch = MatchingVectorEnv(2, type("Mine", (StarBudget,), {"rows": Listening}), n=3)
    batch.reset(seed=0)
    batch.step(np.array([0, 1]))
    assert batch.game.rows.heard == 5
    assert batch.board.choices[:, 0].tolist() == [0, 1]
