"""The hard mode: Stable-Baselines3's PPO decides both when to query and how to serve.

Usage: python examples/ask_and_serve.py [STEPS [SEED]]
"""

import sys

import torch
from stable_baselines3 import PPO

import matchgym
from matchgym.learning import make_vec_env

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
seed = int(sys.argv[2]) if len(sys.argv) > 2 else 0
torch.set_num_threads(1)  # The network is too small to gain from more.

env = make_vec_env("matchgym/BookedNearest-v0", n_envs=32, ask="policy", budget=5)
# With gamma = 0 a query, which has no regret, would always look best, and the budget would go at once.
model = PPO(
    "MlpPolicy",
    env,
    gamma=0.95,
    gae_lambda=0.9,
    n_steps=200,
    batch_size=400,
    n_epochs=4,
    learning_rate=lambda share_left: 1.5e-3 * max(share_left, 0),
    seed=seed,
)
model.learn(steps)
model.save(f"runs/ask-and-serve-{seed}/model.zip")

runs = matchgym.evaluate("Booked", [model, "direct", "greedy"], episodes=min(steps, 200), budget=5)
print(matchgym.summarize(runs)[["policy", "ratio", "ratio_low", "ratio_high", "queries"]].round(3))
print("The model's first episodes queried in the rounds", *runs["query_rounds"][:3])
