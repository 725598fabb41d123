import re

import numpy as np
import pytest
from rich.cells import cell_len
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge

from it2cfnn import NARX, IT2CFNNRegressor, load
from it2cfnn.errors import InputError
from it2cfnn.explain.formatting import number_within, short_names
from tests.explain.models import KINDS, fitted, quick, series, table, with_these_rules


def assert_one_screen(text):
    lines = text.splitlines()
    assert len(lines) <= 50
    assert max(map(cell_len, lines)) <= 100


@pytest.fixture(scope="module")
def known():
    X, _ = table()
    return X, with_these_rules(
        X,
        centers=[[55, 40, 50]],
        transforms=[[[0, 0, 1 / 30], [-1 / 4, 1 / 8, 0], [1e-6, 0, 0]]],
        beta=[[0.6, 2, 1]],
        delta=[[0.4, 0, 0.1]],
        outputs=[12],
        slopes=[[0, -0.25, 0]],
    )


def test_a_known_rule_reads_in_the_users_names_and_units(known):
    X, model = known
    lines = [" ".join(line.split()) for line in model.summary().splitlines()]
    at = lines.index("centre speed = 55, load = 40, age = 50")
    assert lines[at + 1] == "IF speed - 0.5·load is 35 ± 4 (flat-topped, uncertainty 0%)"
    assert lines[at + 2].startswith("AND age is 50 ± 30 (peaked, uncertainty ")
    # The third set is 1e6 wide, and is left out.
    assert lines[at + 3] == "THEN add 12 - 0.25·(load - 40)"
    share = np.mean(np.mean(model.firing(X), axis=0) >= 0.1)
    assert 0.1 < share < 0.9
    assert lines[at - 1].startswith(f"Rule 1 covers {share:.0%} of rows")


def test_uncertainty_is_the_widest_gap_between_the_memberships(known):
    X, model = known
    along = X.iloc[[0] * 2000].assign(speed=55.0, load=40.0, age=50 + np.geomspace(0.1, 3e3, 2000))
    lower, upper = model.firing(along)
    assert f"(peaked, uncertainty {(upper - lower).max():.0%})" in model.summary()


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_model_fits_a_screen_and_reads_the_same_once_saved(kind, tmp_path):
    model, _ = fitted(kind)
    text = model.summary()
    assert_one_screen(text)
    assert text.count("  THEN") == np.sum(getattr(model, "estimator_", model).n_rules_)
    assert repr(text) == text
    assert text.replace("\n", "").isprintable()
    model.save(tmp_path / "model.json")
    again = load(tmp_path / "model.json")
    assert again.summary() == text
    np.testing.assert_array_equal(again.feature_importances_, model.feature_importances_)


@pytest.mark.parametrize("stem", ["x", "Temperature of the outer bearing ring [°C] ", "温度" * 20])
@pytest.mark.parametrize(("n_rules", "n_features"), [(10, 3), (3, 40), (13, 3)])
def test_many_rules_on_forty_inputs_fit_a_screen(stem, n_rules, n_features):
    X, _ = table([f"{stem}{i}" for i in range(40)], rows=60)
    rng = np.random.default_rng(0)
    model = with_these_rules(
        X,
        centers=X[:n_rules],
        transforms=rng.normal(0, 0.02, (n_rules, n_features, 40)),
        beta=rng.uniform(0.6, 2, (n_rules, n_features)),
        delta=rng.uniform(0, 0.5, (n_rules, n_features)),
        outputs=rng.normal(size=n_rules),
        slopes=rng.normal(size=(n_rules, 40)),
        base_slopes=rng.normal(size=40),
    )
    text = model.summary()
    assert_one_screen(text)
    for word in ("covers .+ of rows", "centre", "IF .+ ± .+(peaked|bell|flat-topped)", "THEN +add"):
        assert len(re.findall(word, text.rpartition("\n\n")[0])) == n_rules


def test_a_linear_model_shows_its_equation_and_importances():
    model, (X, _) = fitted("linear")
    assert "Base     7 + 2·speed - 0.5·age\n" in model.summary() + "\n"
    assert "no rules" in model.summary()
    sizes = np.array([2, 0, 0.5]) * X.std().to_numpy()
    np.testing.assert_allclose(model.feature_importances_, sizes / sizes.sum(), atol=1e-6)


def test_importance_finds_an_input_that_has_no_linear_effect():
    X, _ = table()
    model = quick().fit(X, np.square(X["load"] - X["load"].mean()))
    assert model.feature_importances_[1] > 0.9


def test_a_series_reads_in_lags():
    text = fitted("log-diff")[0].summary()
    assert text.startswith("log-diff level = ")
    assert "log-diff level(t-1)" in text
    assert "flow(t-1)" in text


def test_the_summary_follows_partial_fit():
    X, y = table(rows=300)
    model = quick().fit(X[:150], y[:150])
    before = model.summary()
    after = model.partial_fit(X[150:], y[150:] + 2).summary()
    assert after != before
    assert after.count("  THEN") == model.n_rules_


def test_numbers_keep_the_digits_that_vary_and_cut_names_stay_apart():
    assert number_within(101325.4, spread=15) == "101325.4"
    assert number_within(1e-13, spread=1) == "0"
    names = short_names([f"{'a' * 30}{i}{'b' * 30}" for i in range(12)], 20)
    assert len(set(names)) == 12
    assert max(map(len, names)) <= 20


def test_what_has_no_rules_says_so():
    with pytest.raises(InputError, match="Ridge has no rules"):
        NARX(Ridge()).fit(*series()).summary()
    for unfitted in (IT2CFNNRegressor(), NARX()):
        with pytest.raises(NotFittedError):
            unfitted.summary()
