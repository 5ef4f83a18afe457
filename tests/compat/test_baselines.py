"""Programs that were written when an algorithm served a feed of rounds."""

import numpy as np
import pytest

from matchgym import evaluate, make_policy
from matchgym.baselines import Algorithm, Combine, Direct, Greedy, Parsimonious, Permutation
from matchgym.baselines.algorithm import is_compiled
from matchgym.baselines.combiner import Combiner
from matchgym.baselines.evidence import PREDICTED_AT, PREDICTIONS, Evidence
from matchgym.baselines.feed import Feed, SharedRuns
from matchgym.baselines.guarded_v1 import trust
from matchgym.baselines.virtual import VirtualPredictions, advance
from matchgym.benchmark._make_env import make_env
from matchgym.core.sets import entering

from helpers import servers_chosen, trace


class Nearest(Algorithm):
    def serve_all(self, feed):
        choices = []
        for row in feed.rows:
            choices.append(np.where(self.used, np.inf, row).argmin())
            self.used[choices[-1]] = 1
        return np.array(choices)


class OwnDirect(VirtualPredictions):
    def follow(self, feed, added):
        choices = []
        for i, row in enumerate(feed.rows):
            advance(self.predicted, added, feed.predictions, i)
            choices.append(entering(self.setting.server_distances, row, self.used, self.predicted))
            self.used[choices[-1]] = 1
        return np.array(choices)


class AlwaysSecond(Combiner):
    def follow(self, feed, first, second):
        self.used[second] = 1
        return second


def counting(base, method):
    def counted(self, *arguments):
        type(self).calls += 1
        return getattr(super(kind, self), method)(*arguments)

    kind = type("Counting", (base,), {method: counted, "calls": 0, "__module__": __name__})
    return kind


def costs(policy):
    return evaluate("Plane", policy, 2, n=12, separation=3, noise=0.3)["cost"].tolist()


def test_classes_that_write_the_old_methods_play_as_they_did():
    assert costs(Nearest()) == costs("greedy")
    assert costs(Parsimonious(Nearest())) == costs("parsimonious(greedy)")
    assert costs(OwnDirect()) == costs("direct")
    assert costs(AlwaysSecond(Greedy(), Direct())) == costs("direct")


@pytest.mark.parametrize(
    ("base", "method", "parts"),
    [
        (Greedy, "serve_all", ()),
        (Parsimonious, "serve_all", ()),
        (Parsimonious, "follow", ()),
        (Combine, "serve_all", ("direct", "greedy")),
        (Combine, "follow", ("direct", "greedy")),
    ],
)
def test_an_old_method_that_is_extended_is_called_once_a_round(base, method, parts):
    kind = counting(base, method)
    assert costs(kind(*parts)) == costs(base(*parts))
    assert kind.calls == 24


@pytest.fixture
def episode():
    env = make_env("Plane", n=12, separation=3)
    steps, _ = trace(env, make_policy("comb-greedy"))
    asked = np.arange(1, 13) % 3 == 0
    asked[-1] = False
    predictions = np.array([env.episode.predict(t) for t in range(1, 13)])
    return env.setting, Feed(env.played().distances(), asked, predictions), servers_chosen(steps)


def test_a_whole_feed_is_served_as_it_is_stepped(episode):
    setting, feed, stepped = episode
    policy = make_policy("comb-greedy")
    assert [policy.compiled, is_compiled(policy), Nearest().compiled] == [True, True, False]
    for serve, given in ((policy.serve_all, feed), (policy.run, feed._replace(shared=SharedRuns()))):
        policy.reset(setting, None)
        assert serve(given).tolist() == stepped


def test_stretches_begin_again_outside_each_prediction(episode):
    setting, feed, _ = episode
    subroutine = Permutation()
    subroutine.reset(setting, None)
    added = subroutine.serve_stretches(feed, None)
    assert (added < 0).tolist() == feed.asked.tolist()
    assert added[3] == np.where(feed.predictions[2], np.inf, feed.rows[3]).argmin()


def test_evidence_and_trust_come_as_tables(episode):
    setting, feed, _ = episode
    table = Evidence(setting).weigh(feed.rows, feed.asked, feed.predictions)
    assert table[:6, PREDICTIONS].tolist() == [0, 0, 1, 1, 1, 2]
    assert table[-1, PREDICTED_AT] == 9
    assert trust(np.array([[0, 0, 0, 0], [0, 0, 1, 3.0]]), np.zeros(2, bool), 1.0).tolist() == [0, 0.5]
