"""Stable-Baselines3 models as policies, scored as they were trained. `as_policy(model)` comes here.

Start at `policy.py`. An observation goes from the environment to a model's network in four steps:

    raw observation -> the model's view -> Gymnasium wrappers -> vector wrappers -> network

`pipeline.py` finds out which wrappers a model had, `transforms.py` applies the vector wrappers, and
`network.py` asks the network. `statistics.py` checks a `VecNormalize`, and `loading.py` reads a saved model.
"""
