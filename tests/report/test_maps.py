"""What the maps draw."""

import numpy as np
import pytest

from metagreedy.contracts.serving import serve
from metagreedy.data.siting.geography import geography_of, without_outliers
from metagreedy.objectives.travel.roads import Roads
from metagreedy.report.canvas import Plane, journeys


def test_journeys_follow_one_way_streets():
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]])
    # Two parallel streets from 0 to 1 must not add up to more than the direct way to 2.
    ring = Roads(
        corners, [[0, 1, 1], [0, 1, 9], [1, 2, 1], [0, 2, 5], [2, 3, 1], [3, 0, 1]], geographic=False
    )
    ways = journeys(geography_of(ring), corners[3:], serve(ring, corners[3:], [0]), Plane(corners, False))
    assert (ways.starts.tolist(), ways.ends.tolist()) == (corners[:3].tolist(), corners[1:].tolist())
    assert ways.item.tolist() == [0, 0, 0]


def test_the_plane_is_in_km_across_the_date_line():
    points = np.array([[60, 179.9], [60, -179.9]])
    assert Plane(points, True)(points)[:, 0] == pytest.approx([-5.56, 5.56], abs=0.01)


def test_a_thinly_settled_end_stays_on_the_map_and_a_far_outlier_does_not():
    random = np.random.default_rng(0)
    city = np.vstack([random.uniform(0, (3, 12), (5_000, 2)), random.uniform((2, 12), (4, 20), (20, 2))])
    assert np.array_equal(without_outliers(np.vstack([city, [[90, 5]]])), city)
