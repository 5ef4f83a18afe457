"""Plain Stable-Baselines3: MaskablePPO with a flat MLP on the raw observations.

Usage: python examples/plain_sb3.py [STEPS [N]]
"""

import sys

from sb3_contrib import MaskablePPO

import matchgym
from matchgym.learning import make_vec_env

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
setting = {"n": int(sys.argv[2]) if len(sys.argv) > 2 else 12, "separation": 10}

env = make_vec_env("matchgym/Plane-v0", n_envs=32, **setting)
# Cost is not discounted, so gamma is 1.
model = MaskablePPO("MultiInputPolicy", env, gamma=1.0, n_steps=64, batch_size=256, n_epochs=4, seed=0)
model.learn(steps)

policies = {"flat MLP": model, "random": "random", "greedy": "greedy"}
runs = matchgym.evaluate("matchgym/Plane-v0", policies, episodes=200, seed=0, **setting)
print(matchgym.summarize(runs)[["policy", "ratio", "ratio_low", "ratio_high", "invalid_actions"]].round(3))
