"""Programs written against a release keep working, and what they stored keeps opening."""

import json

import numpy as np
import pytest

from it2cfnn import load
from it2cfnn.model.file.migrations import FORMAT_VERSION
from tests.promises.record import HERE, answers, examples, public_names, recorded_names

FIRST_VERSIONS = dict.fromkeys(["paper", "two_outputs", "from_file", "online", "series"], 1)
FIRST_VERSIONS |= {"short": 2, "automatic": 2, "states": 3}
FILES = [
    (version, kind)
    for kind, first in FIRST_VERSIONS.items()
    for version in range(first, FORMAT_VERSION + 1)
]


def test_public_names_are_kept_and_new_ones_recorded():
    names, recorded = public_names(), recorded_names()
    assert not recorded - names, "these were promised"
    assert not names - recorded, "to promise these, run: python -m tests.promises.record"


@pytest.mark.parametrize(("version", "kind"), FILES)
def test_files_of_every_version_give_their_recorded_answers(version, kind):
    folder = HERE / f"format_{version}"
    found = answers(load(folder / f"{kind}.model.json"))
    for name, expected in json.loads((folder / f"{kind}.answers.json").read_text()).items():
        np.testing.assert_allclose(found[name], expected, rtol=1e-9, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_stream_can_be_continued(version):
    model, row = load(HERE / f"format_{version}" / "online.model.json"), np.zeros((1, 2))
    before = model.predict(row)
    model.partial_fit(row, before + 0.1)
    assert 0 < model.predict(row) - before < 0.1


def keys(value, path=""):
    if isinstance(value, dict):
        return {path}.union(*(keys(inner, f"{path}.{key}") for key, inner in value.items()))
    return (
        {path}.union(*(keys(inner, path) for inner in value)) if isinstance(value, list) else {path}
    )


def test_what_is_stored_changes_only_with_the_version(tmp_path):
    for kind, model in examples().items():
        model.save(tmp_path / "now.json")
        recorded = HERE / f"format_{FORMAT_VERSION}" / f"{kind}.model.json"
        now, then = (json.loads(path.read_text()) for path in (tmp_path / "now.json", recorded))
        assert keys(now) == keys(then)
