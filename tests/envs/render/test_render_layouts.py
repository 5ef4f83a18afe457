"""Where the layouts put things."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from matchgym import Instance
from matchgym.benchmark._make_env import make_env
from matchgym.envs.render.canvas import Canvas
from matchgym.envs.render.inset import busiest_part
from matchgym.envs.render.scene import SceneBuilder

pytestmark = pytest.mark.filterwarnings("error")


def scene_of(source, served=0, **arguments):
    env = make_env(source, **arguments) if isinstance(source, str) else make_env("Custom", instances=source)
    env.reset(seed=0)
    for server in range(served):
        env.step(server)
    return SceneBuilder(env.episode).scene(env.state)


def test_a_star_has_its_centre_in_the_middle_and_its_leaves_around():
    scene = scene_of("StarSeparation", 1, n=12)
    centre, leaf = scene.requests
    radii = np.linalg.norm(scene.layout.servers, axis=1)
    assert scene.layout.about == "star"
    assert centre.tolist() == [0, 0]
    assert radii == pytest.approx(radii[0])
    assert cdist([leaf], scene.layout.servers).argmin() == 0


def test_a_tree_keeps_every_subtree_together():
    env = make_env("Tree", n=40)
    env.reset(seed=0)
    layout = SceneBuilder(env.episode).scene(env.state).layout
    order = np.argsort([leaf.angle for leaf in layout.leaf_of])
    distances = env.setting.server_distances[np.ix_(order, order)]
    assert layout.about == "tree"
    assert all((np.diff(row[i:]) >= 0).all() for i, row in enumerate(distances))


def test_a_matrix_of_a_plane_is_mapped_exactly():
    points = np.random.default_rng(0).random((12, 2))
    scene = scene_of(Instance.from_matrix(cdist(points, points), range(6), range(6, 12)), 6)
    assert pdist(np.vstack([scene.layout.servers, scene.requests])) == pytest.approx(pdist(points))


def test_a_matrix_of_a_path_becomes_a_line():
    scene = scene_of(Instance.from_graph(np.eye(6, k=1), [0, 2, 5], [1, 3, 4]))
    assert np.abs(scene.layout.servers[:, 0] - scene.requests[0, 0]) == pytest.approx([1, 1, 4])


def test_points_in_a_tilted_plane_keep_their_distances():
    rng = np.random.default_rng(0)
    points = rng.random((10, 2)) @ rng.random((2, 5))
    scene = scene_of(Instance.from_points(points[:5], points[5:]), 5)
    assert pdist(np.vstack([scene.layout.servers, scene.requests])) == pytest.approx(pdist(points))


def test_maps_have_longitude_across_and_their_true_shape():
    places = np.array([[59.0, 10.0], [61.0, 14.0]])
    on_earth = Instance.from_points(places, places, "haversine")
    trips = replace(Instance.from_points(places[:, ::-1], places[:, ::-1], "manhattan"), start_time=0)
    for instance in (on_earth, trips):
        scene, canvas = scene_of(instance), Canvas()
        canvas.draw("", [("", scene)])
        first, second = canvas.figure.axes[0].transData.transform(scene.layout.servers)
        assert scene.layout.servers.tolist() == [[10, 59], [14, 61]]
        assert second[0] - first[0] == pytest.approx(second[1] - first[1])


def test_the_date_line_does_not_split_a_map():
    places = [[0, 179], [1, -179]]
    assert np.ptp(scene_of(Instance.from_points(places, places, "haversine")).layout.servers[:, 0]) == 2


def test_only_exponential_spacing_gets_a_logarithmic_scale():
    assert scene_of("Line").layout.knee == 0
    gaps = np.diff(np.sort(scene_of("GreedyTrap", n=40).layout.servers[:, 0]))
    assert gaps.max() < 3 * gaps.min()


def test_the_view_widens_to_hold_a_far_request():
    scene = scene_of(Instance.from_points([[0, 0], [1, 1]], [[0, 1], [30, -7]]), 1)
    low, high = scene.layout.window(scene.requests)
    assert ((low < scene.requests) & (scene.requests < high)).all()


def test_the_area_of_a_mark_counts_the_servers_at_its_place():
    servers = [[0, 0]] * 4 + [[1, 1]]
    canvas = Canvas()
    canvas.draw("", [("", scene_of(Instance.from_points(servers, servers), 1))])
    free = next(marks for marks in canvas.figure.axes[0].collections if len(marks.get_offsets()) == 2)
    assert free.get_offsets().tolist() == [[0, 0], [1, 1]]
    assert free.get_sizes()[0] == pytest.approx(3 * free.get_sizes()[1])


def test_a_crowded_centre_gets_an_inset_that_hides_nothing():
    centre = np.random.default_rng(0).normal(0.5, 0.01, (10, 2))
    places = np.vstack([centre, [[0, 0], [1, 1]]])
    scene, canvas = scene_of(Instance.from_points(places, places, "haversine")), Canvas()
    canvas.draw("", [("", scene)])
    main, inset = canvas.figure.axes
    assert busiest_part(scene.layout).count_contains(scene.layout.servers) == 10
    assert inset.viewLim.width < main.viewLim.width / 8
    assert inset.bbox.count_contains(main.transData.transform(scene.layout.servers)) == 0


@pytest.mark.parametrize(
    "instance",
    [
        Instance.from_points([[3, 3]] * 2, [[3, 3]] * 2),
        Instance.from_points([1e100] * 2, [1e100] * 2),
        Instance.from_points([[0, 0], [1e-200, 0]], [[0, 0], [0, 0]]),
        Instance.from_points([[1, 2, 3]], [[3, 2, 1]]),
        Instance.from_points([[90, 0]] * 2, [[-90, 180]] * 2, "haversine"),
        Instance.from_matrix([[0, 1], [1, 0]], [0, 0], [1, 0]),
        Instance.from_matrix(1e-200 * np.abs(np.arange(3) - np.arange(3)[:, None]), range(3), range(3)),
    ],
)
def test_degenerate_places_stay_in_view(instance):
    scene, canvas = scene_of(instance, 1), Canvas()
    canvas.draw("", [("", scene)])
    spots = np.vstack([scene.layout.servers, scene.requests])
    assert canvas.figure.axes[0].viewLim.count_contains(spots) == len(spots)


def test_exponential_spacing_in_the_plane_is_spread_out_about_the_first_request():
    start = np.array([0.25, 0.5])
    servers = start + np.outer(2.0 ** -np.arange(1, 21), [0.6, 0.8])
    scene = scene_of(Instance.from_points(servers, [start, *servers[1:]]))
    spots = scene.layout.servers
    assert "logarithmic" in scene.layout.axis_names[0]
    assert pdist(spots).min() > pdist(spots).max() / 50
    np.testing.assert_allclose(scene.requests, [[0, 0]])
    np.testing.assert_allclose(spots[:, 1] / spots[:, 0], 0.8 / 0.6)
    assert scene_of("Plane").layout.about == "plane"
