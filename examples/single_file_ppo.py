"""PPO in plain torch on `gym.make_vec`, and its network ranked beside the baselines.

Usage: python examples/single_file_ppo.py [STEPS [SEED]]
"""

import sys

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Categorical

import matchgym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
seed = int(sys.argv[2]) if len(sys.argv) > 2 else 0
ENVS = 64
LENGTH = 64
EPOCHS = 4
BATCH = 256
CLIP = 0.2
torch.manual_seed(seed)
torch.set_num_threads(1)

envs = gym.make_vec("matchgym/PlaneNearest-v0", ENVS, autoreset_mode="SameStep")
inputs = envs.single_observation_space.shape[0]
choices = envs.single_action_space.n
# The last output is the value, and the others are the logits.
network = nn.Sequential(
    nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, choices + 1)
)
optimizer = torch.optim.Adam(network.parameters(), lr=1e-3)

obs, _ = envs.reset(seed=10**9 + ENVS * seed)  # Far from the seeds that it is ranked on.
for _ in range(0, steps, ENVS * LENGTH):
    rollout = []
    for _ in range(LENGTH):
        seen = torch.as_tensor(obs)
        with torch.no_grad():
            outputs = network(seen)
        policy = Categorical(logits=outputs[:, :-1])
        action = policy.sample()
        obs, reward, *_ = envs.step(action.numpy())
        rollout.append(
            (seen, action, policy.log_prob(action), outputs[:, -1], torch.as_tensor(reward).float())
        )
    seen, actions, log_probs, values, rewards = map(torch.cat, zip(*rollout, strict=True))
    advantages = rewards - values  # With regrets as rewards, gamma is 0.
    advantages = (advantages - advantages.mean()) / advantages.std()

    for _ in range(EPOCHS):
        for rows in torch.randperm(len(seen)).split(BATCH):
            outputs = network(seen[rows])
            ratio = (Categorical(logits=outputs[:, :-1]).log_prob(actions[rows]) - log_probs[rows]).exp()
            gain = torch.min(ratio * advantages[rows], ratio.clamp(1 - CLIP, 1 + CLIP) * advantages[rows])
            optimizer.zero_grad()
            (0.5 * (outputs[:, -1] - rewards[rows]).square() - gain).mean().backward()
            optimizer.step()


@torch.no_grad()
def mine(batch):
    return network(torch.as_tensor(batch))[:, :-1].argmax(dim=1)


policies = [matchgym.NearestView(matchgym.Batched(mine)), "greedy", "parsimonious"]
runs = matchgym.evaluate("Plane", policies, episodes=200, separation=10)
print(matchgym.summarize(runs)[["policy", "ratio", "ratio_low", "ratio_high"]].round(3))
