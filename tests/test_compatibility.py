"""What a release promises: stored files keep opening, and a seed keeps its meaning.

Never regenerate the files in stored/. A new format or id version adds its own beside them.
"""

import importlib
import inspect
import json
import operator

import pytest

import matchgym
from matchgym import Instance, QueryRule
from matchgym.baselines import Learned

from helpers import ROOT, write_trips

STORED = ROOT / "tests" / "stored"
EXPECTED = json.loads((STORED / "expected.json").read_text())


@pytest.mark.parametrize("name", ["points", "matrix"])
def test_version_1_instances_open_whole_and_replay(name):
    path = STORED / "instance-v1" / f"{name}.json"
    instance = Instance.load(path)
    assert (instance.rule, sorted(instance.predictions)) == (QueryRule(separation=2), [2, 4])
    assert instance.matching.tolist() == json.loads(path.read_text())["matching"]
    replay = matchgym.evaluate("Custom", "parsimonious", 1, instances=path, separation=2)
    assert replay.loc[0, ["cost", "prediction_error"]].tolist() == pytest.approx(EXPECTED["instances"][name])


def test_version_1_results_open_whole_and_can_be_repeated():
    runs = matchgym.load_results(STORED / "results-v1")
    settings = runs.attrs["settings"]
    again = matchgym.sweep(
        settings["env"], settings["policies"], settings["grid"], 3, **settings["arguments"]
    )
    assert runs["cost"].tolist() == pytest.approx(again["cost"].tolist())
    assert len(matchgym.summarize(runs)) == 4


def test_version_1_weights_choose_as_they_did():
    runs = matchgym.evaluate("Plane", Learned(STORED / "weights-v1.npz"), 3, n=20, budget=3, noise=0.1)
    assert runs["cost"].tolist() == pytest.approx(EXPECTED["weights"])


@pytest.mark.parametrize("identifier", EXPECTED["seeds"])
def test_a_seed_gives_what_it_gave(identifier, tmp_path):
    arguments, expected = EXPECTED["seeds"][identifier]
    data = {"trips": write_trips(tmp_path / "day.csv")} if "Taxi" in identifier else {}
    runs = matchgym.evaluate(identifier, ["parsimonious", "hst-reassign"], 2, **arguments, **data)
    assert runs["cost"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("case", json.loads((STORED / "seeds-0.2.0.json").read_text()).items())
def test_a_seed_gives_what_it_gave_with_the_names_of_0_2(case):
    identifier, (arguments, policies, costs) = case
    assert matchgym.evaluate(identifier, policies, 2, **arguments)["cost"].tolist() == pytest.approx(costs)


RELEASED = {
    (release, path): names
    for release in ("0.1.0", "0.2.0")
    for path, names in json.loads((STORED / f"names-{release}.json").read_text()).items()
}


@pytest.mark.parametrize(("release", "path"), RELEASED)
def test_every_released_name_is_at_its_old_path_and_takes_its_arguments(release, path):
    module = importlib.import_module(path)
    assert module is importlib.import_module(module.__name__)
    for name, parameters in RELEASED[release, path].items():
        thing = operator.attrgetter(name)(module)
        if parameters is not None:
            now = [
                p for p in inspect.signature(inspect.unwrap(thing)).parameters.values() if p.name != "self"
            ]
            now = [p for p in now if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
            positional = parameters.partition("*")[0].split()
            assert [p.name for p in now[: len(positional)]] == positional, name
            required = {p.name for p in now if p.default is p.empty}
            assert required <= set(parameters.split()) - {"*"} <= {p.name for p in now}, name


def test_a_released_model_file_loads_and_chooses_as_it_did():
    runs = matchgym.evaluate("Plane", STORED / "model-v1.zip", 3, n=8, separation=3)
    assert runs["cost"].tolist() == pytest.approx([2.035177900621673, 2.27902314770462, 1.5909765578564241])
