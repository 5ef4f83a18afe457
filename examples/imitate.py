"""Imitate a baseline by DAgger: the learner plays, and the expert says what it would have done.

Usage: python examples/imitate.py [EPISODES [SEED]]
"""

import sys

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import matchgym

episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
seed = int(sys.argv[2]) if len(sys.argv) > 2 else 0
torch.manual_seed(seed)
torch.set_num_threads(1)
network = nn.Sequential(nn.Linear(183, 64), nn.ReLU(), nn.Linear(64, 6))
optimizer = torch.optim.Adam(network.parameters(), lr=2e-3)
latest = []


@torch.no_grad()
def student(view):
    latest[:] = [view]
    return network(torch.as_tensor(view)).argmax().item()


learner = matchgym.NearestView(student)
expert = matchgym.make_policy("direct")
env = gym.make("matchgym/Plane-v0", separation=10).unwrapped
rng = np.random.default_rng(seed)
views = []
labels = []
for episode in range(episodes):
    obs, _ = env.reset(seed=10**9 * (seed + 1) + episode)
    ended = False
    learner.reset(env.setting, rng)
    expert.reset(env.setting, rng)
    while not ended:
        advice = expert.act(obs)  # The expert must see every round.
        action = learner.act(obs)
        shown = np.where(obs["available"], obs["distances"], np.inf).argsort(kind="stable")[:6].tolist()
        if action < env.n and advice in shown:
            views.append(latest[0])
            labels.append(shown.index(advice))
        obs, _, ended, *_ = env.step(action)
    for rows in rng.integers(len(views), size=(4, 256)):
        batch = torch.as_tensor(np.array([views[i] for i in rows]))
        optimizer.zero_grad()
        nn.functional.cross_entropy(network(batch), torch.tensor([labels[i] for i in rows])).backward()
        optimizer.step()

runs = matchgym.evaluate("Plane", [learner, "direct", "greedy"], episodes=min(episodes, 200), separation=10)
print(matchgym.summarize(runs)[["policy", "ratio", "ratio_low", "ratio_high"]].round(3))
