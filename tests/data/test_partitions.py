import numpy as np
import pytest

import metagreedy as mg
from tests.data.samples import HEADER, city, parquet


def in_parts(save, rows, header, parts):
    """Files that cut through tasks, and an empty one."""
    size = -(-len(rows) // parts)
    for part in range(parts + 1):
        save(parquet(rows[part * size : (part + 1) * size], header), f"set/part-{part}.parquet")
    return "set"


def assert_same(parted, whole, **compute):
    assert len(parted) == len(whole)
    assert list(parted.objective.ids) == list(whole.objective.ids)
    assert parted.options == whole.options
    for mine, theirs in zip(parted.tasks.compute(**compute), whole.tasks, strict=True):
        assert mine.shape == theirs.shape
        assert (mine != theirs).sum() == 0


@pytest.mark.parametrize(
    "options", [{"max_sites": 50, "seed": 2}, {"window": "45min"}, {"sites": np.array([[40.7, -74.0]])}]
)
def test_places_are_the_same_as_on_one_machine(save, options):
    folder = in_parts(save, city(400, hours=30), HEADER, 3)
    parted, whole = mg.read_partitioned("places", folder, **options), mg.read_places(folder, **options)
    assert np.array_equal(parted.objective.sites, whole.objective.sites)
    assert parted.tasks.npartitions == 3
    assert_same(parted, whole, scheduler="sync")


@pytest.mark.parametrize("kind", ["ratings", "table"])
def test_scores_are_the_same_as_on_one_machine(save, kind):
    numbers = np.random.default_rng(0).integers(1, 12, (200, 4)).tolist()
    rows = [(*row, "AB"[row[2] % 2]) for row in numbers]
    folder = in_parts(save, rows, ["task", "user", "item", "rating", "genres"], 4)
    assert_same(mg.read_partitioned(kind, folder), getattr(mg, f"read_{kind}")(folder), scheduler="sync")


def test_folder_names_are_columns_and_skipped_rows_are_reported(save):
    for shop in ("07", "7"):
        save(parquet([(50.0, 10.0), (0.0, 0.0)], ["lat", "lon"]), f"set/shop={shop}/0.parquet")
    parted = mg.read_partitioned("places", "set", task_column="shop")
    assert (len(parted), len(parted.warnings)) == (2, 2)
    assert_same(parted, mg.read_places("set", task_column="shop"), scheduler="sync")


def test_the_sampler_is_refused(save):
    with pytest.raises(mg.InputError, match="--sample needs all rows in one place"):
        mg.read_partitioned("places", in_parts(save, city(10), HEADER, 2), sample=5)


def test_a_cluster_learns_the_same_core_from_the_bag(save, client):
    folder = in_parts(save, city(400), HEADER, 3)
    parted, whole = mg.read_partitioned("places", folder, client=client), mg.read_places(folder)
    there = mg.fit(parted.objective, parted.tasks, k=4, core=3, method="core-first", client=client)
    assert (
        there.core.tolist()
        == mg.fit(whole.objective, whole.tasks, k=4, core=3, method="core-first").core.tolist()
    )
