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
from matchgym.learning import make_vec_env

ROOT, ID = Path(__file__).parents[2], "matchgym/PlaneNearest-v0"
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
    network, critic = MLP(183, 6, num_cells=[64, 64]), ValueOperator(MLP(183, 1, num_cells=[64, 64]))
    logits = TensorDictModule(network, ["observation"], ["logits"])
    actor = ProbabilisticActor(
        logits, ["logits"], distribution_class=torch.distributions.Categorical, return_log_prob=True
    )
    loss, advantage = (
        ClipPPOLoss(actor, critic, normalize_advantage=True),
        GAE(gamma=0, lmbda=0, value_network=critic),
    )
    optimizer, done = torch.optim.Adam(loss.parameters(), lr=1e-3), 0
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
    "ppo-defaults": (stable_baselines(lambda seed: PPO("MlpPolicy", ID, seed=seed)), 200_000, 3),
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
    marks, rows, seconds, start = [steps // 20, steps // 5, steps // 2, steps], [], 0.0, time.process_time()
    for mark, policy in zip(marks, learn(seed, marks), strict=True):
        # An example starts afresh for each mark.
        seconds = time.process_time() - start + seconds * (learn.__qualname__ != "example.<locals>.learn")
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
        off = f" (off the scale: {spread['ratio'].iloc[-1]:.1f})" * bool(spread["ratio"].min() > 1.6)
        charts.band(axes, spread.index, spread, name + off, number)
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
    out, chosen = Path(sys.argv[1]), sys.argv[2:] or LEARNERS
    runs = {(name, seed): out / name / str(seed) for name in chosen for seed in range(LEARNERS[name][2])}
    for (name, seed), folder in runs.items():
        if not (folder / "curve.csv").exists() and (
            name != "torchrl-ppo" or importlib.util.find_spec("torchrl")
        ):
            train(name, seed, folder)
    curves = pd.concat(pd.read_csv(folder / "curve.csv") for folder in runs.values() if folder.exists())
    draw(curves)
    print(curves.groupby(["learner", "seed"], sort=False).last().round(3))
