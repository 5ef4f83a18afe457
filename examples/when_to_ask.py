"""Plain Stable-Baselines3 PPO learns when to query, on a workload where surprises are rare.

In the timing view the learner only says whether to ask before each request, and `direct` serves.

Usage: python examples/when_to_ask.py [STEPS [SEED]]
"""

import sys

import torch
from stable_baselines3 import PPO

import matchgym
from matchgym.learning import make_vec_env

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
seed = int(sys.argv[2]) if len(sys.argv) > 2 else 0
torch.set_num_threads(1)  # The network is too small to gain from more.

env = make_vec_env("matchgym/BookedTiming-v0", n_envs=32)
# A query pays off in later rounds, so gamma is near 1.
model = PPO(
    "MlpPolicy",
    env,
    gamma=0.99,
    gae_lambda=0.9,
    n_steps=200,
    batch_size=400,
    n_epochs=4,
    learning_rate=lambda share_left: 1.5e-3 * max(share_left, 0),
    seed=seed,
)
model.learn(steps)
model.save(f"runs/timing-{seed}/model.zip")

runs = matchgym.evaluate("Booked", [model, "direct", "greedy"], episodes=min(steps, 200), budget=5)
print(matchgym.summarize(runs)[["policy", "ratio", "ratio_low", "ratio_high", "queries"]].round(3))
