"""Loading a saved Stable-Baselines3 model, whatever its algorithm."""

import json
import zipfile
from typing import Any

import sb3_contrib as contrib
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm

from matchgym._runtime.digests import digest
from matchgym._runtime.errors import InputError
from matchgym._runtime.files import PathLike
from matchgym._runtime.user_code import with_seeded_globals

# A file does not name its algorithm. The first of these whose attribute it has is the one.
_MARKS: dict[str, type[BaseAlgorithm]] = {
    "cg_max_steps": contrib.TRPO,
    "n_delta": contrib.ARS,
    "n_quantiles": contrib.QRDQN,
    "exploration_fraction": DQN,
    "clip_range": PPO,
    "gae_lambda": A2C,
}


def _algorithm_of(data: dict[str, Any], weights: bytes) -> type[BaseAlgorithm] | None:
    if b"lstm_actor" in weights:
        return contrib.RecurrentPPO
    homes = [str((data.get(key) or {}).get("__module__")) for key in ("policy_class", "rollout_buffer_class")]
    if any("maskable" in home for home in homes):
        return contrib.MaskablePPO
    return next((algorithm for mark, algorithm in _MARKS.items() if mark in data), None)


def load_model(path: PathLike, env: Any = None) -> BaseAlgorithm:
    """Load a saved model with discrete actions, whatever its algorithm.

    Such files run code when they are loaded, so load only those that you trust.

    Args:
        path: what `model.save` wrote.
        env: an environment to go on training in. The model and the environment then get a new seed, which
            follows from the model's weights, so that it does not meet the instances of its first run again.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            algorithm = _algorithm_of(json.loads(archive.read("data")), archive.read("policy.pth"))
    except (OSError, KeyError, ValueError, AttributeError, zipfile.BadZipFile) as error:
        raise InputError(f"cannot read {path} ({error}); give a file that model.save() wrote") from error
    if algorithm is None:
        raise InputError(f"{path} is of no algorithm with discrete actions; wrap it in a policy of your own")
    if env is not None:
        model = algorithm.load(str(path), env)
        weights = model.policy.parameters_to_vector().tobytes()
        model.set_random_seed(int(digest(weights, str(model.num_timesteps).encode()), 16) % 2**32)
        return model
    try:  # Loading seeds the global generators with the model's own seed.
        return with_seeded_globals(
            0, lambda: algorithm.load(str(path), device="cpu", custom_objects={"buffer_size": 1})
        )
    except Exception as error:
        raise InputError(f"cannot load {path} ({error}); use the versions and code that saved it") from error
