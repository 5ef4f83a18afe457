"""The table and the curves of docs/training.md: other libraries' learners on Plane at separation 10.

Usage: python docs/scripts/learners.py FOLDER [LEARNER ...]. What the folder holds is not trained again.
TorchRL is no dependency of matchgym; install it to have its row.
"""

import contextlib
import importlib.util
import io
import runpy
import sys
import time
import warnings
from pathlib import Path

import pandas as pd
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO

import matchgym
from matchgym.benchmark.reports import charts
from matchgym.envs.seeds import TRAINING_SEEDS
from matchgym.learning import make_vec_env

ROOT = Path(__file__).parents[2]
ID = "matchgym/PlaneNearest-v0"
TUNED = {"gamma": 0, "n_steps": 256, "batch_size": 256, "n_epochs": 4, "learning_rate": 1e-3}


def stable_baselines(build):
    """Each learner yields a policy whenever it has made the next number of steps."""

    def learn(seed, marks):
        model = build(seed)
        for steps in marks:
            model.learn(max(steps - model.num_timesteps, 0), reset_num_timesteps=False)
            yield model

    return learn


def example(name, variable, steps_an_argument=1):
    def learn(seed, marks):
        for steps in marks:
            sys.argv = [name, str(steps // steps_an_argument), str(seed)]
            with contextlib.redirect_stdout(io.StringIO()):
                names = runpy.run_path(str(ROOT / "examples" / name))
            yield matchgym.NearestView(matchgym.Batched(greedily(names[variable])))

    learn.starts_afresh = True  # The script runs again for each mark.
    return learn


def greedily(network):
    return torch.no_grad()(lambda obs: network(torch.as_tensor(obs))[:, :6].argmax(dim=1))


def torchrl_ppo(seed, marks):
    from tensordict.nn import TensorDictModule
    from torchrl.envs import GymEnv
    from torchrl.modules import MLP, ProbabilisticActor, ValueOperator
    from torchrl.objectives import ClipPPOLoss
    from torchrl.objectives.value import GAE

    torch.manual_seed(seed)
    env = GymEnv(ID, categorical_action_encoding=True)
    env.set_seed(10**9 + seed)
    network = MLP(183, 6, num_cells=[64, 64])
    critic = ValueOperator(MLP(183, 1, num_cells=[64, 64]))
    logits = TensorDictModule(network, ["observation"], ["logits"])
    actor = ProbabilisticActor(
        logits, ["logits"], distribution_class=torch.distributions.Categorical, return_log_prob=True
    )
    loss = ClipPPOLoss(actor, critic, normalize_advantage=True)
    advantage = GAE(gamma=0, lmbda=0, value_network=critic)
    optimizer = torch.optim.Adam(loss.parameters(), lr=1e-3)
    done = 0
    for steps in marks:
        while done < steps:
            with torch.no_grad():
                batch = advantage(env.rollout(2000, actor, break_when_any_done=False))
            done += 2000
            for rows in torch.cat([torch.randperm(2000) for _ in range(4)]).split(250):
                losses = loss(batch[rows])
                optimizer.zero_grad()
                (losses["loss_objective"] + losses["loss_critic"]).backward()
                optimizer.step()
        yield matchgym.NearestView(matchgym.Batched(greedily(network)))


def default_ppo(seed):
    model = PPO("MlpPolicy", ID, seed=seed)
    model.env.seed(TRAINING_SEEDS + seed)  # A plain id would start on the benchmark's episode.
    return model


def raw_ppo(seed):
    env = make_vec_env("Plane", 32, separation=10)
    return MaskablePPO("MultiInputPolicy", env, gamma=1, n_steps=64, batch_size=256, n_epochs=4, seed=seed)


#: Each learner, its steps, and its number of seeds.
LEARNERS = {
    "ppo": (
        stable_baselines(lambda seed: PPO("MlpPolicy", make_vec_env(ID, 16), seed=seed, **TUNED)),
        500_000,
        3,
    ),
    "ppo-defaults": (stable_baselines(default_ppo), 200_000, 3),
    "dqn": (
        stable_baselines(lambda seed: DQN("MlpPolicy", make_vec_env(ID, 4), gamma=0, seed=seed)),
        200_000,
        3,
    ),
    "a2c": (
        stable_baselines(lambda seed: A2C("MlpPolicy", make_vec_env(ID, 16), gamma=0, seed=seed)),
        500_000,
        3,
    ),
    "single-file-ppo": (example("single_file_ppo.py", "network"), 500_000, 3),
    "imitation": (example("imitate.py", "network", 100), 100_000, 1),
    "torchrl-ppo": (torchrl_ppo, 100_000, 1),
    "ppo-distance-reward": (
        stable_baselines(
            lambda seed: PPO(
                "MlpPolicy", make_vec_env(ID, 16, reward="distance"), seed=seed, **TUNED | {"gamma": 0.99}
            )
        ),
        500_000,
        1,
    ),
    "maskable-ppo-raw-view": (stable_baselines(raw_ppo), 500_000, 1),
}


def train(name, seed, folder):
    learn, steps, _ = LEARNERS[name]
    marks = [steps // 20, steps // 5, steps // 2, steps]
    rows = []
    seconds = 0.0
    start = time.process_time()
    for mark, policy in zip(marks, learn(seed, marks), strict=True):
        if getattr(learn, "starts_afresh", False):
            seconds = 0.0
        seconds += time.process_time() - start
        ratio = matchgym.evaluate("Plane", policy, 1000, separation=10)["ratio"].mean()
        rows.append({"learner": name, "seed": seed, "steps": mark, "seconds": seconds, "ratio": ratio})
        start = time.process_time()
    folder.mkdir(parents=True, exist_ok=True)
    if hasattr(policy, "save"):
        policy.save(folder / "model.zip")
    pd.DataFrame(rows).to_csv(folder / "curve.csv", index=False)


def draw(curves):
    figure, ((axes,),) = charts.panels(1, 1, 8, 4.2)
    for number, (name, rows) in enumerate(curves.groupby("learner", sort=False)):
        spread = rows.groupby("steps")["ratio"].agg(ratio="mean", ratio_low="min", ratio_high="max")
        label = name
        if spread["ratio"].min() > 1.6:
            label += f" (off the scale: {spread['ratio'].iloc[-1]:.1f})"
        charts.band(axes, spread.index, spread, label, number)
    levels = matchgym.evaluate("Plane", ["greedy", "parsimonious"], 1000, separation=10)
    for name, ratio in levels.groupby("policy")["ratio"].mean().items():
        axes.axhline(ratio, color="grey", linestyle=":", linewidth=1)
        axes.annotate(name, (1.005, ratio), xycoords=("axes fraction", "data"), color="dimgrey", va="center")
    axes.set(xscale="log", ylim=(1.18, 1.55), xlabel="environment steps", ylabel="mean cost / OPT")
    charts.legend_below(figure, 3)
    charts.save_figure(ROOT / "docs/images/learning_curves.png", figure, overwrite=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    out = Path(sys.argv[1])
    chosen = sys.argv[2:] or LEARNERS
    runs = {(name, seed): out / name / str(seed) for name in chosen for seed in range(LEARNERS[name][2])}
    for (name, seed), folder in runs.items():
        is_installed = name != "torchrl-ppo" or importlib.util.find_spec("torchrl")
        if is_installed and not (folder / "curve.csv").exists():
            train(name, seed, folder)
    curves = pd.concat(pd.read_csv(folder / "curve.csv") for folder in runs.values() if folder.exists())
    draw(curves)
    print(curves.groupby(["learner", "seed"], sort=False).last().round(3))
