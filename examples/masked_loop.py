"""One episode by hand: query whenever the rule allows, and then serve from within the prediction."""

import gymnasium as gym
import numpy as np

import matchgym  # noqa: F401  (importing it registers the ids)

env = gym.make("matchgym/Plane-v0", n=100, separation=10)
obs, info = env.reset(seed=0)
query = env.action_space.n - 1

terminated = False
while not terminated:
    if obs["action_mask"][query]:
        action = query
    else:
        allowed = obs["action_mask"][:query]
        if obs["prediction_round"] == obs["round"]:
            allowed = allowed & obs["prediction"]
        action = np.where(allowed, obs["distances"], np.inf).argmin()
    obs, reward, terminated, truncated, info = env.step(action)

print(
    f"ratio {info['ratio']:.3f} with {info['queries']} queries and {info['invalid_actions']} invalid actions"
)
