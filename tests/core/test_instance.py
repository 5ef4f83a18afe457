import json

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import matchgym
from matchgym import InputError, Instance, QueryRule
from matchgym.benchmark.running.episodes import make_env, play

from helpers import custom, nasty_instances

PATH = np.array([[0, 1, 0], [1, 0, 2], [0, 2, 0]])


@pytest.mark.parametrize(("metric", "scipys"), [("euclidean", "euclidean"), ("manhattan", "cityblock")])
def test_distances_equal_scipys(metric, scipys):
    for dimensions in (1, 2, 5):
        servers, requests = np.random.default_rng(0).normal(size=(2, 9, dimensions))
        instance = Instance.from_points(servers, requests, metric)
        assert instance.distances() == pytest.approx(cdist(requests, servers, scipys), rel=1e-14)


def test_haversine_measures_kilometres_on_the_sphere():
    instance = Instance.from_points([(0, 0), (60, 179)], [(90, 0), (60, -1)], "haversine")
    degree = 6371.0088 * np.pi / 180
    assert instance.distances()[[0, 0, 1], [0, 1, 1]] == pytest.approx(
        [90 * degree, 30 * degree, 60 * degree]
    )


@pytest.mark.parametrize("scale", [1, 1e-9])
@pytest.mark.parametrize("form", [np.array, np.triu, sparse.csr_array, lambda m: np.where(m > 0, m, np.inf)])
def test_a_graph_measures_by_shortest_path(form, scale):
    instance = Instance.from_graph(form(PATH * scale), [0, 2], [2, 2])
    assert instance.distances() / scale == pytest.approx(np.array([[3, 0], [3, 0]]))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Instance.from_points([0, np.nan], [0, 1]), "servers has NaN in row 1"),
        (lambda: Instance.from_points([0, 1], [np.inf, 1]), "requests has inf in row 0"),
        (lambda: Instance.from_points([0], [0, 1]), "more requests than servers"),
        (lambda: Instance.from_points([], []), "n is 0"),
        (lambda: Instance.from_points(np.zeros(10_001), np.zeros(10_001)), "from 1 to 10,000"),
        (lambda: Instance.from_points([[0, 1]], [0]), "2 coordinates and requests 1"),
        (lambda: Instance.from_points([["a"]], [0]), "not a table of numbers"),
        (lambda: Instance.from_points([0], [0], "cosine"), "unknown metric"),
        (lambda: Instance.from_points([(100, 0)], [(0, 0)], "haversine"), "latitude, longitude"),
        (lambda: Instance.from_matrix([[0, 1, 5], [1, 0, 1], [5, 1, 0]], [0], [1]), "triangle inequality"),
        (lambda: Instance.from_matrix([[0, 1], [2, 0]], [0], [1]), "not symmetric"),
        (lambda: Instance.from_matrix([[0, -1], [-1, 0]], [0], [1]), "negative"),
        (lambda: Instance.from_matrix([[1, 1], [1, 0]], [0], [1]), "zero diagonal"),
        (lambda: Instance.from_matrix([[0, 1]], [0], [0]), "square"),
        (lambda: Instance.from_matrix([[0]], [0], [1]), "from 0 to 0"),
        (lambda: Instance.from_graph(np.zeros((2, 2)), [0], [1]), "disconnected"),
        (lambda: Instance.from_graph([[0, 1], [2, 0]], [0], [1]), "undirected"),
        (lambda: Instance.from_graph(-PATH, [0], [1]), "negative"),
    ],
)
def test_bad_input_names_the_cause(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_instances_survive_saving_exactly(tmp_path):
    for number, instance in enumerate(nasty_instances(2)):
        instance.save(tmp_path / f"{number}.json")
        assert np.array_equal(Instance.load(tmp_path / f"{number}.json").distances(), instance.distances())


def test_a_played_episode_replays_with_its_predictions(tmp_path):
    env, policy = make_env("Plane", n=20, separation=4, noise=0.3), matchgym.make_policy("parsimonious")
    figures = play(env, policy, 0).figures
    env.played().save(tmp_path / "played.json")
    loaded = Instance.load(tmp_path / "played.json")
    assert loaded.rule == QueryRule(separation=4)
    assert play(custom(loaded, separation=4), policy, 9).figures == figures


def test_a_kept_matching_must_be_optimal():
    with pytest.raises(InputError, match="but the optimum"):
        play(custom(Instance.from_points([0, 1], [0, 1]).recorded([1, 0])), matchgym.make_policy("greedy"), 0)


def test_saving_overwrites_nothing_unasked_and_leaves_no_scraps(tmp_path):
    path, one, other = tmp_path / "a.json", Instance.from_points([0], [1]), Instance.from_points([0], [2])
    one.save(path)
    with pytest.raises(InputError, match="exists"):
        other.save(path)
    assert Instance.load(path) == one
    other.save(path, overwrite=True)
    assert Instance.load(path) == other != one
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "upgrade matchgym"),
        ({"format": "x"}, "not a matchgym-instance"),
        ({"rule": 3}, "malformed"),
    ],
)
def test_a_foreign_file_is_refused(tmp_path, change, message):
    (tmp_path / "a.json").write_text(json.dumps(Instance.from_points([0], [1]).to_json() | change))
    with pytest.raises(InputError, match=message):
        Instance.load(tmp_path / "a.json")


@pytest.mark.parametrize("layout", ["coo", "csr"])
def test_of_parallel_roads_the_shortest_counts(layout):
    from scipy import sparse

    lengths, heads = [130, 100, 100, 250, 0], [1, 1, 0, 0, 2]
    roads = sparse.coo_array((lengths, ([0, 0, 1, 1, 1], heads)), shape=(3, 3))
    if layout == "csr":
        roads = sparse.csr_array((lengths, heads, [0, 2, 5, 5]), shape=(3, 3))
    assert Instance.from_graph(roads, [0], [2]).distances().item() == 100


def test_a_negative_road_is_not_hidden_by_a_parallel_one():
    from scipy import sparse

    with pytest.raises(InputError, match="negative"):
        Instance.from_graph(sparse.coo_array(([5, -1], ([0, 0], [1, 1])), shape=(2, 2)), [0], [1])
