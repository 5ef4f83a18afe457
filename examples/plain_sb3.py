"""Plain Stable-Baselines3 PPO on the nearest view, ranked beside the baselines.

Usage: python examples/plain_sb3.py [STEPS [SEED]]
"""

import sys

import torch
from stable_baselines3 import PPO

import matchgym
from matchgym.learning import make_vec_env

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
seed = int(sys.argv[2]) if len(sys.argv) > 2 else 0
torch.set_num_threads(1)  # The network is too small to gain from more.

env = make_vec_env("matchgym/PlaneNearest-v0", n_envs=16)
# A regret already holds all that a choice does to the future, so gamma is 0.
model = PPO("MlpPolicy", env, gamma=0, n_steps=256, batch_size=256, n_epochs=4, learning_rate=1e-3, seed=seed)
model.learn(steps)
model.save(f"runs/ppo-{seed}/model.zip")

runs = matchgym.evaluate("Plane", [model, "greedy", "parsimonious"], episodes=200, separation=10)
print(matchgym.summarize(runs)[["policy", "ratio", "ratio_low", "ratio_high", "queries"]].round(3))
