"""The released inner names of the shipped networks still do what they did."""

import numpy as np

from matchgym.baselines.feed import Feed
from matchgym.baselines.learned_v1 import Pricer
from matchgym.baselines.outlook import Outlook
from matchgym.benchmark._make_env import make_env


def test_an_outlook_that_is_fed_weighed_evidence_chooses_as_the_pricer_does():
    env = make_env("Plane", n=30, separation=5, noise=0.1)
    env.reset(seed=0)
    rows = env.episode.optimum().distances
    predictions = np.array([env.episode.predict(t) for t in range(1, 31)])
    pricer = Pricer()
    pricer.reset(env.setting, np.random.default_rng(0))
    expected = pricer.serve_all(Feed(rows, pricer.schedule, predictions))

    outlook = Outlook(env.setting)
    used, latest = np.zeros((2, 30), np.int8)
    for t, weighed in enumerate(outlook.evidence.weigh(rows, pricer.schedule, predictions)):
        latest = predictions[t] if pricer.schedule[t] else latest
        outlook.see(rows[t], weighed, latest, used)
        choice = outlook.choice(used)
        server = choice if isinstance(choice, int) else pricer.pick(choice)
        assert (outlook.now, server) == (t + 1, expected[t])
        used[server] = 1
