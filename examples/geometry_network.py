"""A network on the raw geometry, trained on hindsight labels and scored in batches.

Each of the nearest free servers attends to all servers, at several learned ranges, and so measures how much of
its surroundings is free. That corrects its distance. Nothing depends on the servers' order, on their number, on
the dimension or on the unit of distance, so one network plays every setting that has coordinates.

Usage: python examples/geometry_network.py [EPISODES [SEED]]
"""

import sys
from pathlib import Path

import gymnasium as gym
import torch
from torch import nn

import matchgym

CANDIDATES = 8
RANGES = 10
ENVS = 16
KEYS = ("distances", "available", "servers")


class Network(nn.Module):
    def __init__(self):
        super().__init__()
        self.log_ranges = nn.Parameter(torch.linspace(-1.5, 2.5, RANGES))
        self.head = nn.Sequential(
            nn.Linear(2 * RANGES + 2, 64), nn.SiLU(), nn.Linear(64, 64), nn.SiLU(), nn.Linear(64, 1)
        )

    def forward(self, obs):
        """The nearest free servers of each episode, and a guess at each one's regret, up to a constant."""
        distances, free, servers = (torch.as_tensor(obs[key], dtype=torch.float32) for key in KEYS)
        size, n = free.shape
        servers = servers.reshape(size, n, -1)
        spread = servers.var(dim=1, correction=0).mean(dim=1, keepdim=True).sqrt()
        spacing = (spread * n ** (-1 / servers.shape[2])).clamp(min=1e-30)

        # Where too few servers are free, the rest of the candidates are infinitely far.
        reach, candidates = distances.masked_fill(free == 0, torch.inf).topk(
            min(CANDIDATES, n), largest=False
        )
        places = servers.take_along_dim(candidates[:, :, None], dim=1)
        apart = (
            torch.cdist(places, servers, compute_mode="donot_use_mm_for_euclid_dist") / spacing[:, :, None]
        )

        # The axes are episode, candidate, range and server.
        attention = torch.exp((-apart[:, :, None, :] / self.log_ranges.exp()[:, None]).clamp(min=-30))
        around = attention.sum(dim=3)
        free_around = torch.einsum("ecrs,es->ecr", attention, free)
        free_count = free.sum(dim=1)[:, None, None].expand(-1, candidates.shape[1], 1)
        surplus = (free_around / around) / (free_count / n)
        features = torch.cat(
            [surplus.log1p(), free_around.log1p() / 2, free_count / n, free_count.rsqrt()], dim=2
        )
        return candidates, reach + spacing * self.head(features).squeeze(2)

    def reset_batch(self, settings, rngs):
        if settings[0].servers is None or settings[0].metric == "haversine":
            raise matchgym.UnsupportedSetting("the network needs coordinates in the unit of the distances")

    @torch.no_grad()
    def act_batch(self, obs):
        """With this method, `evaluate` plays many episodes at once."""
        candidates, guesses = self(obs)
        return candidates.take_along_dim(guesses.argmin(dim=1, keepdim=True), dim=1).squeeze(1)


def loss_of(network, rounds):
    """The squared error of the guesses, after each round's mean error is taken off."""
    candidates, guesses = network(rounds)
    regrets = rounds["regrets"].take_along_dim(candidates, dim=1)
    known = ~regrets.isnan()  # A taken server has no label.
    errors = torch.where(known, guesses - regrets.nan_to_num(), 0)
    mean = errors.sum(dim=1, keepdim=True) / known.sum(dim=1, keepdim=True)
    return (errors - mean)[known].square().mean()


def play(network, envs, seed):
    """One episode in each environment: what was observed in each round, and each action's regret there."""
    obs, _ = envs.reset(seed=seed)
    steps = []
    ended = False
    while not ended:
        seen = {key: obs[key] for key in KEYS}
        obs, _, terminated, _, info = envs.step(network.act_batch(obs).numpy())
        steps.append(seen | {"regrets": info["regrets"]})  # The labels are of the round that was just served.
        ended = terminated.all()
    return {key: torch.cat([torch.as_tensor(step[key]).float() for step in steps]) for key in steps[0]}


def train(episodes, seed):
    torch.manual_seed(seed)
    network = Network()
    envs = gym.make_vec("matchgym/Plane-v0", ENVS, info="hindsight")
    starts = range(0, episodes, ENVS)
    optimizer = torch.optim.Adam(network.parameters(), lr=5e-3)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, len(starts))
    for start in starts:
        rounds = play(
            network, envs, seed=10**9 * (seed + 1) + start
        )  # Far from the seeds that it is ranked on.
        for rows in torch.randperm(len(rounds["regrets"])).split(100):
            optimizer.zero_grad()
            loss_of(network, {key: value[rows] for key, value in rounds.items()}).backward()
            optimizer.step()
        schedule.step()
    return network


if __name__ == "__main__":
    episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 1600
    seed = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    torch.set_num_threads(1)  # The network is too small to gain from more.
    network = train(episodes, seed)
    folder = Path(f"runs/geometry-{seed}")
    folder.mkdir(parents=True, exist_ok=True)
    torch.save(network.state_dict(), folder / "network.pt")

    for env, arguments in (("Plane", {}), ("Uniform", {"n": 40, "dimensions": 3})):
        runs = matchgym.evaluate(env, [network, "greedy"], episodes=min(episodes, 200), **arguments)
        print(env, arguments)
        print(matchgym.summarize(runs)[["policy", "ratio", "ratio_low", "ratio_high"]].round(3))
