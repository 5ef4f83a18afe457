"""One episode of some policies beside the optimum, as a picture or an animation."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from matchgym._runtime.errors import InputError, whole_number
from matchgym._runtime.files import PathLike
from matchgym._runtime.text import printable
from matchgym.benchmark.evaluation import first_episodes
from matchgym.benchmark.running.episodes import play
from matchgym.core.arrays import Observation
from matchgym.core.policy import Policy
from matchgym.core.setting import Setting
from matchgym.envs.board import Figures
from matchgym.envs.env import MatchingEnv
from matchgym.envs.fixed import FixedSource
from matchgym.envs.render.canvas import Canvas, Frame
from matchgym.envs.render.files import write_gif, write_png
from matchgym.envs.render.scene import Camera, Scene

MAX_POLICIES = 5
#: A longer episode is shown at evenly spaced rounds.
MAX_FRAMES = 121
_STILL_DPI = 150


class _Filmed:
    """A policy whose episode is kept as scenes: the given rounds, each after its query if it has one."""

    def __init__(self, policy: Policy, env: MatchingEnv, rounds: Collection[int]) -> None:
        self._policy, self._env, self._rounds = policy, env, set(rounds)
        self.scenes: dict[int, Scene] = {}

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        self.camera = Camera(self._env.board, 0)
        self._policy.reset(setting, rng)

    def act(self, obs: Observation) -> int:
        if (round_ := obs["round"].item()) in self._rounds:
            self.scenes[round_] = self.camera.scene()
        return self._policy.act(obs)


@dataclass(frozen=True)
class _Track:
    """What one panel shows, by round."""

    name: str
    scenes: Mapping[int, Scene]


def _film(
    env: MatchingEnv, label: str, policy: Policy, seed: int, rounds: Collection[int]
) -> tuple[Figures, _Track, _Track]:
    """Play the episode. Return its figures, the policy's track and that of the optimum of its requests."""
    filmed, n = _Filmed(policy, env, rounds), env.task.rounds
    figures = play(env, filmed, seed, label=label).figures
    optimum, nobody = env.episode.optimum(), np.zeros(env.n, np.bool_)
    paid = [0.0, *np.cumsum(optimum.distances[np.arange(n - 1), optimum.matching[:-1]]), optimum.cost]
    # The last prediction is nearly every server, and would only hide the finished matching.
    scenes = filmed.scenes | {n + 1: replace(filmed.camera.scene(), predicted=nobody)}
    own = {t: replace(scene, optimal_cost=paid[t - 1] if t > 1 else None) for t, scene in scenes.items()}
    best = {
        t: Scene(
            scene.layout,
            scene.requests,
            optimum.matching[: t - 1],
            nobody,
            paid[t - 1],
            "offline: it knows every request in advance",
            rounds=n,
        )
        for t, scene in scenes.items()
    }
    return figures, _Track(printable(label), own), _Track("optimum", best)


class Comparison:
    """Plays the episode with one seed with every policy, and draws them side by side.

    On a fixed instance they share one optimum. An adversary gives each its own requests, and so its own.

    Args:
        policies: by label.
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
        last = env.task.rounds + 1 if until is None else whole_number("round", until, 1, env.task.rounds)
        self.rounds: list[int] = np.linspace(1, last, min(last, MAX_FRAMES)).round().astype(int).tolist()
        self.figures: dict[str, Figures] = {}
        self._heading, self._finished = printable(heading), until is None
        self._fps = min(env.metadata["render_fps"], max(2, last / 6))  # A short episode plays more slowly.
        self._tracks: list[_Track] = []
        shared = isinstance(env.task.source, FixedSource)
        for label, policy in policies.items():
            self.figures[label], own, best = _film(env, label, policy, seed, self.rounds)
            self._tracks += [own] if shared and len(self.figures) < len(policies) else [own, best]
        self._columns = 3 if shared and len(self._tracks) in (3, 5, 6) else 2

    def scenes(self, round_: int) -> list[tuple[str, Scene]]:
        """The name and the scene of each panel, in one of `rounds`."""
        return [(track.name, track.scenes[round_]) for track in self._tracks]

    def _draw(self, canvas: Canvas, round_: int) -> Frame:
        scenes = self.scenes(round_)
        return canvas.draw("; ".join(filter(None, [self._heading, scenes[0][1].progress])), scenes)

    def still(self) -> Frame:
        """The last of `rounds`, at a higher resolution than the animation."""
        return self._draw(
            Canvas(len(self._tracks), self._columns, _STILL_DPI, self._finished), self.rounds[-1]
        )

    def frames(self, advance: Callable[[int], object] = lambda _: None) -> Iterator[Frame]:
        """A frame for each of `rounds`. `advance` hears of each one that is done."""
        canvas = Canvas(len(self._tracks), self._columns)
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
