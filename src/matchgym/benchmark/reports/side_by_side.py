"""One episode of some policies beside the optimum, as a picture or an animation."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from matchgym._runtime.errors import InputError, whole_number
from matchgym._runtime.evaluation_mode import evaluation_mode
from matchgym._runtime.files import PathLike
from matchgym._runtime.text import printable
from matchgym.benchmark._runner.rollout import Rollout, rollout
from matchgym.benchmark.evaluation import first_episodes
from matchgym.core.arrays import Observation
from matchgym.core.policy import Policy
from matchgym.core.setting import Setting
from matchgym.envs.env import MatchingEnv
from matchgym.envs.fixed import FixedSource
from matchgym.envs.render._curve import CurveLimits
from matchgym.envs.render.canvas import Canvas, Frame
from matchgym.envs.render.files import write_gif, write_png
from matchgym.envs.render.scene import Scene, SceneBuilder

MAX_POLICIES = 5
#: A longer episode is shown at evenly spaced rounds.
MAX_FRAMES = 121
_STILL_DPI = 150


class _Filmed:
    """A policy whose episode is kept as scenes: the given rounds, each after its query if it has one."""

    def __init__(self, policy: Policy, env: MatchingEnv, rounds: Collection[int]) -> None:
        self.policy = policy
        self.scenes: dict[int, Scene] = {}
        self._env = env
        self._rounds = set(rounds)

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        self._builder = SceneBuilder(self._env.episode)
        self.policy.reset(setting, rng)

    def act(self, obs: Observation) -> int:
        self.take_scene()
        return self.policy.act(obs)

    def take_scene(self) -> None:
        state = self._env.state
        if state.round in self._rounds:
            self.scenes[state.round] = self._builder.scene(state)


class _Track(NamedTuple):
    """What one panel shows, by round."""

    name: str
    scenes: dict[int, Scene]


def _film(
    env: MatchingEnv, label: str, policy: Policy, seed: int, rounds: Collection[int]
) -> tuple[Rollout, _Track, _Track]:
    """Play the episode. Return its figures, the policy's track and that of the optimum of its requests."""
    filmed = _Filmed(policy, env, rounds)
    with evaluation_mode(policy):
        figures = rollout(env, filmed, seed, label=label)
    filmed.take_scene()
    optimum = env.episode.optimum()
    paid = np.cumsum(optimum.distances[np.arange(len(optimum.matching)), optimum.matching])
    paid[-1] = optimum.cost
    nobody = np.zeros(env.n, np.bool_)

    own = _Track(printable(label), {})
    best = _Track("optimum", {})
    for round_, scene in filmed.scenes.items():
        so_far = tuple(paid[: round_ - 1].tolist())
        own.scenes[round_] = replace(
            scene,
            # The last prediction is nearly every server, and would only hide the finished matching.
            predicted=scene.predicted if len(scene.waiting) else nobody,
            optimal_cost=so_far[-1] if so_far else None,
            optimal_costs=so_far,
        )
        best.scenes[round_] = Scene(
            layout=scene.layout,
            requests=scene.requests,
            choices=optimum.matching[: round_ - 1],
            predicted=nobody,
            cost=so_far[-1] if so_far else 0.0,
            remarks="offline: it knows every request in advance",
            rounds=scene.rounds,
            costs=so_far,
        )
    return figures, own, best


class Comparison:
    """Plays the episode with one seed with every policy, and draws them side by side.

    On a fixed instance they share one optimum. An adversary gives each its own requests, and so its own.
    If any policy queries, each panel has its cost curve beneath it, with the queries marked.

    Args:
        env: an environment in the raw view.
        policies: by label.
        seed: which episode is played.
        heading: the line at the top of each picture.
        until: the round to stop at, with its request waiting. By default, the finished episode.

    Attributes:
        figures: each policy's figures for the whole episode.
        rounds: the rounds that the animation shows; one past the last is the end.
    """

    def __init__(
        self,
        env: MatchingEnv,
        policies: Mapping[str, Policy],
        seed: int = 0,
        heading: str = "",
        until: int | None = None,
    ) -> None:
        if not 1 <= len(policies) <= MAX_POLICIES:
            raise InputError(
                f"there are {len(policies)} policies; give from 1 to {MAX_POLICIES} for a picture"
            )
        seed = first_episodes(1, seed)[1]
        last = env.config.rounds + 1 if until is None else whole_number("round", until, 1, env.config.rounds)
        self.rounds: list[int] = np.linspace(1, last, min(last, MAX_FRAMES)).round().astype(int).tolist()
        self.figures: dict[str, Rollout] = {}
        self._heading = printable(heading)
        self._finished = until is None
        self._fps = min(env.metadata["render_fps"], max(2, last / 6))  # A short episode plays more slowly.
        self._tracks: list[_Track] = []
        share_optimum = isinstance(env.config.source, FixedSource)
        for label, policy in policies.items():
            self.figures[label], own, best = _film(env, label, policy, seed, self.rounds)
            self._tracks.append(own)
            if not share_optimum or len(self.figures) == len(policies):
                self._tracks.append(best)
        self._columns = 3 if share_optimum and len(self._tracks) in (3, 5, 6) else 2

        self._curves = None
        if any(figures.queries for figures in self.figures.values()):
            highest = max(scene.cost for _, scene in self.scenes(last))
            self._curves = CurveLimits(min(last, env.config.rounds), highest)

    def scenes(self, round_: int) -> list[tuple[str, Scene]]:
        """The name and the scene of each panel, in one of `rounds`."""
        return [(track.name, track.scenes[round_]) for track in self._tracks]

    def _draw(self, canvas: Canvas, round_: int) -> Frame:
        scenes = self.scenes(round_)
        return canvas.draw("; ".join(filter(None, [self._heading, scenes[0][1].progress])), scenes)

    def still(self) -> Frame:
        """The last of `rounds`, at a higher resolution than the animation."""
        canvas = Canvas(len(self._tracks), self._columns, _STILL_DPI, self._finished, self._curves)
        return self._draw(canvas, self.rounds[-1])

    def frames(self, advance: Callable[[int], object] = lambda _: None) -> Iterator[Frame]:
        """A frame for each of `rounds`. `advance` hears of each one that is done."""
        canvas = Canvas(len(self._tracks), self._columns, curves=self._curves)
        for round_ in self.rounds:
            yield self._draw(canvas, round_)
            advance(1)

    def save_png(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the still."""
        write_png(path, self.still(), overwrite=overwrite)

    def save_gif(
        self, path: PathLike, *, overwrite: bool = False, advance: Callable[[int], object] = lambda _: None
    ) -> None:
        """Write the animation."""
        write_gif(path, self.frames(advance), self._fps, overwrite=overwrite)
