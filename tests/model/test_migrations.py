import json

import pytest

from it2cfnn import IT2CFNNRegressor, load
from it2cfnn.errors import InputError
from it2cfnn.model.file.migrations import FORMAT_VERSION
from tests.promises.record import HERE

OLD = HERE / "format_1"


def test_a_setting_that_a_file_lacks_gets_its_default():
    stored = json.loads((OLD / "online.model.json").read_text())["model"]["settings"]
    assert load(OLD / "online.model.json").get_params() == IT2CFNNRegressor().get_params() | stored


def test_an_old_file_is_saved_again_in_the_present_format(tmp_path):
    old = load(OLD / "series.model.json")
    old.save(tmp_path / "new.json")
    assert json.loads((tmp_path / "new.json").read_text())["version"] == FORMAT_VERSION
    new = load(tmp_path / "new.json")
    assert (new.horizon, new.summary()) == (1, old.summary())


@pytest.mark.parametrize("damage", [lambda model: model.pop("outputs"), dict.clear])
def test_an_old_file_that_cannot_be_migrated_is_called_damaged(damage, tmp_path):
    document = json.loads((OLD / "paper.model.json").read_text())
    damage(document["model"])
    (tmp_path / "m.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="damaged: it lacks a part of format 1"):
        load(tmp_path / "m.json")
