"""The hidden side of a board's rows: their requests, oracles and optima, for many rows at a time."""

import numpy as np

from matchgym._runtime.threads import Threads
from matchgym.core.arrays import Floats, Ints
from matchgym.envs.board import Board
from matchgym.envs.source import Episode


class Rows:
    """Asks each row's `Episode`, in Python. A source may offer a compiled subclass that agrees with it."""

    def __init__(self, board: Board, crew: Threads) -> None:
        self.board, self.crew = board, crew

    def begin(self, rows: Ints, episodes: list[Episode]) -> None:
        """Seat new episodes, and show their first requests."""
        for i, episode in zip(rows.tolist(), episodes, strict=True):
            self.board.seat(i, episode)

    def answer(self, rows: Ints) -> None:
        """Show the oracle's answers for the current round."""
        for i in rows.tolist():
            self.board.ask(i)

    def move_on(self, rows: Ints, rulings: Ints) -> None:
        """Show the next request in these rows, which have just served one with the server in `rulings`."""
        for i in rows.tolist():
            self.board.move_on(i, rulings.item(i))

    def measure(self, rows: Ints) -> tuple[Floats, Floats]:
        """OPT and η of episodes that have ended."""
        episodes = [self.board.episodes[i] for i in rows.tolist()]
        return np.array([each.optimum().cost for each in episodes]), np.array(
            [each.prediction_error() for each in episodes]
        )

    def distances_between(self, rows: Ints, out: Floats) -> None:
        """Write the distances between each episode's servers."""
        for i in rows.tolist():
            out[i] = self.board.episodes[i].geometry().distances

    def fill_tables(self, rows: Ints, out: Floats) -> None:
        """Write the distances from all requests of fixed episodes."""
        for i in rows.tolist():
            out[i, : self.board.task.rounds] = self.board.episodes[i].optimum().distances

    def solved(self, rows: Ints, tables: Floats, matchings: Ints) -> None:
        """Hear our solver's matching of these episodes, which may save solving them again."""
