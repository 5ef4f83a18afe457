"""An accelerator: the step of `envs/_dynamics.py` for many episodes at once. `envs/vector.py` is its way in.

Each episode has a *slot*, which is its index in every array. Start at `dynamics.py`: it applies the `kernels.py`
to a `state.py`, and takes requests and predictions from `episodes.py` or the compiled `fixed_episodes.py`.
"""
