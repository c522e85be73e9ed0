import json
import struct
from pathlib import Path

import numpy as np
import pytest

import metagreedy as mg
from metagreedy.model import container
from metagreedy.model.fit import METHODS
from tests.training.generic import Generic

FIXTURES = Path(__file__).parent / "fixtures"
SITES, TASK = (
    [[59.91, 10.75], [59.93, 10.72], [59.95, 10.77], [59.90, 10.80]],
    [[59.92, 10.73], [59.9, 10.79]],
)


@pytest.fixture
def saved(tmp_path):
    objective = mg.Proximity(SITES, ids=["007", 7, "Grünerløkka", 2**70], titles=list("wxyz"))
    model = mg.fit(objective, [TASK], k=2, core=1, certify=True)
    model.metadata["window"] = "30min"
    model.save(tmp_path / "city.mg")
    return tmp_path / "city.mg"


@pytest.mark.parametrize("method", METHODS)
def test_a_saved_model_comes_back_whole(method, tmp_path):
    objective = mg.Proximity(SITES, metric="euclidean", decay="linear", scale=9, ids=np.array([5, 6, 7, 8]))
    model = mg.fit(objective, [TASK], k=2, core=1, method=method, ban=[1], seed=np.int64(3), certify=True)
    model.save(tmp_path / "m.mg")
    again = mg.load(tmp_path / "m.mg")
    assert again.personalize(TASK).to_dict() == model.personalize(TASK).to_dict()
    assert (again.training, again.guarantees()) == (model.training, model.guarantees())
    again.save(tmp_path / "again.mg")
    assert (tmp_path / "again.mg").read_bytes() == (tmp_path / "m.mg").read_bytes()


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*.mg")), ids=lambda path: path.name)
def test_files_of_every_format_version_still_open(path):
    expected, model = json.loads(path.with_suffix(".json").read_text()), mg.load(path)
    chosen = model.personalize(expected["task"])
    assert (chosen.ids, model.metadata) == (expected["ids"], expected["metadata"])
    assert [chosen.value, model.training.value] == pytest.approx(
        [expected["value"], expected["training_value"]]
    )


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*-ahead.mg")), ids=lambda path: path.name)
def test_saved_forecasts_still_choose_the_same(path):
    expected = json.loads(path.with_suffix(".json").read_text())["ahead"]
    chosen = mg.load(path).personalize_ahead(**expected["request"])
    assert (chosen.ids, chosen.value) == (expected["ids"], pytest.approx(expected["value"], rel=1e-4))


def test_every_format_version_has_a_fixture():
    assert {path.name.split("-")[0] for path in FIXTURES.glob("*.mg")} == {
        f"v{n + 1}" for n in range(container.VERSION)
    }


def test_every_truncation_and_every_altered_byte_is_noticed(saved):
    data = saved.read_bytes()
    for at in range(len(data)):
        saved.write_bytes(data[:at])
        with pytest.raises(mg.ModelFileError, match="truncated" if at else "empty"):
            mg.load(saved)
        saved.write_bytes(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])
        with pytest.raises(mg.ModelFileError):
            mg.load(saved)


def test_newer_foreign_and_missing_files_are_named_as_such(saved):
    data = saved.read_bytes()
    for content, message in [
        (data[:8] + struct.pack("<I", 99) + data[12:], r"version 99.*upgrade"),
        (data + b"x", "altered"),
        (b"lat,lon\n1,2\n", "not a metagreedy model"),
    ]:
        saved.write_bytes(content)
        with pytest.raises(mg.ModelFileError, match=message):
            mg.load(saved)
    with pytest.raises(mg.ModelFileError, match="No such file"):
        mg.load(saved.with_name("absent.mg"))


@pytest.mark.parametrize(
    "change",
    [
        {"arrays": [{"type": "<f8", "shape": [10**12, 2]}]},
        {"arrays": [{"type": "|O", "shape": [1]}]},
        {"arrays": [{"type": "<f8", "shape": [-1]}]},
        {
            "objective": {
                "kind": "FacilityLocation",
                "arguments": {"n_items": 10**15},
                "ids": None,
                "titles": None,
            }
        },
        {"objective": {"kind": "os.system", "arguments": {}}},
        {"objective": {"sparse": [], "shape": [10**15, 1]}},
        {"objective": 5},
        {"k": 10**9},
        {"core": [99]},
        {"banned": [0, 1, 2, 3]},
        {"n_shared": 3},
        {"training": {"n_tasks": 1, "value": "high"}},
        {"metadata": []},
    ],
    ids=str,
)
def test_a_file_with_a_good_checksum_and_bad_content_is_refused(saved, change):
    content, arrays = container.read(saved)
    container.write(saved, content | change, arrays)
    with pytest.raises(mg.ModelFileError, match="not a valid model"):
        mg.load(saved)


def test_a_failed_save_leaves_the_old_model_and_no_litter(saved, monkeypatch):
    before, model = saved.read_bytes(), mg.load(saved)
    model.metadata["notes"] = {1, 2}
    with pytest.raises(mg.InputError, match="metadata"):
        model.save(saved)

    def full_disk(_):
        raise OSError(28, "No space left on device")

    model.metadata.clear()
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(mg.InputError, match="No space left"):
        model.save(saved)
    assert (saved.read_bytes(), list(saved.parent.iterdir())) == (before, [saved])


def test_a_custom_objective_is_passed_back_in(tmp_path):
    mg.fit(Generic(3), [np.eye(3)], k=2, core=1).save(tmp_path / "m.mg")
    with pytest.raises(mg.ModelFileError, match="objective="):
        mg.load(tmp_path / "m.mg")
    with pytest.raises(mg.ModelFileError, match="trained on 3 items"):
        mg.load(tmp_path / "m.mg", objective=Generic(4))
    assert mg.load(tmp_path / "m.mg", objective=Generic(3)).personalize(np.eye(3)).value == 2
