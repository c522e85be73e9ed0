import numpy as np
import pytest

import metagreedy as mg
from metagreedy.explore.drawing import Dots, common_scene


def test_many_points_are_pooled_and_keep_their_demand_and_their_site():
    random = np.random.default_rng(0)
    points = np.vstack([random.normal(0, 1, (30_000, 2)), [[1e4, 0]]])
    sites = mg.Proximity([[-1, 0], [1, 0]], geographic=False, decay="distance", metric="euclidean")
    served = mg.assign(sites, points, [0, 1])
    dots = Dots(sites, points, served.demand)
    (north, east), sizes = np.transpose(dots.shapes()["points"]), dots.shapes()["sizes"]
    assert 3_000 < len(sizes) <= 5_000
    assert (np.mean(sizes), np.average(north, weights=sizes)) == pytest.approx((1, 0), abs=0.02)
    assert (np.array(dots.sites(served)) == (east > 0))[abs(east) > 0.1].all()
    assert np.abs(common_scene(sites, points)["map"]["bounds"]).max() < 6


def test_a_map_runs_on_across_the_date_line():
    points = np.array([[-17, 179.9], [-17, -179.9]])
    assert common_scene(mg.Proximity(points), points)["map"]["bounds"] == [[-17, 179.9], [-17, 180.1]]
