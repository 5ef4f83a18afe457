import os
import subprocess
import sys

import pytest

from matchgym.benchmark.running.fingerprint import fingerprint

CODE = """
import functools, sys, numpy as np, pandas as pd
CONSTANT = {v}
def scaled(obs, by=1, *, extra=0): return by
def reads_constant(obs): return [CONSTANT for _ in obs]
def recursive(obs): return recursive(obs) + {v}
def keyword(obs, *, by={v}): return by
class Box:
    def __init__(self, content): self.content, self.me = content, self
    def act(self, obs): return self.content
class Child(Box):
    @staticmethod
    def helper(): return CONSTANT
things = dict(
    partial=functools.partial(scaled, by={v}), method=Box({v}).act, constant=reads_constant, recursive=recursive,
    keyword=keyword, inherited=Child(0), words=Box({{"a", "b", "c", "{v}"}}), frame=Box(pd.DataFrame([{v}])),
    deep=Box([[[[[[[[np.array([{v}])]]]]]]]]), unpicklable=Box([{v}]),
)
things["unpicklable"].log = (line for line in "")
"""


def _things(value):
    names = {"__name__": "mine"}
    exec(CODE.format(v=value), names)
    return names["things"]


@pytest.mark.parametrize("kind", _things(1))
def test_a_fingerprint_follows_code_and_parameters(kind):
    assert fingerprint(_things(1)[kind]) == fingerprint(_things(1)[kind]) != fingerprint(_things(2)[kind])


def test_a_fingerprint_follows_a_networks_weights():
    import torch

    def network(seed):
        torch.manual_seed(seed)
        return torch.nn.Sequential(torch.nn.Linear(2, 2))

    one, same, other = network(0), network(0), network(1)
    assert fingerprint(one) == fingerprint(same) != fingerprint(other)


def test_a_fingerprint_is_the_same_in_every_process():
    code = f"{CODE.format(v=1)}\nfrom {fingerprint.__module__} import fingerprint\nprint(fingerprint(things))"
    found = {
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(found) == 1
