import numpy as np
import pandas as pd
import pytest

from it2cfnn.errors import InputError
from tests.explain.models import KINDS, asked, fitted


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "two outputs"])
def test_contributions_sum_to_the_prediction(kind):
    model, data = fitted(kind)
    total = model.explain(*asked(model, data)).sum(axis=1, skipna=False)
    np.testing.assert_allclose(total, model.predict(*asked(model, data)), rtol=1e-13, atol=1e-13)


def test_a_rule_of_the_papers_network_contributes_its_firing_times_its_output():
    model, (X, _) = fitted("paper")
    rows = X.iloc[::-3]
    parts, (lower, upper), rules = model.explain(rows), model.firing(rows), model.rules_
    assert list(parts) == ["rule 1", "rule 2"]
    assert parts.index.equals(rows.index)
    strength = rules.alpha * upper + (1 - rules.alpha) * lower
    np.testing.assert_allclose(parts, strength * rules.outputs, atol=1e-12)


def test_each_output_has_its_own_parts():
    model, (X, _) = fitted("two outputs")
    parts = model.explain(X)
    totals = np.column_stack([parts[name].sum(axis=1) for name in ("wear", "heat")])
    np.testing.assert_allclose(totals, model.predict(X), atol=1e-12)
    pd.testing.assert_frame_equal(model.explain(X, "heat"), parts["heat"], check_names=False)
    with pytest.raises(InputError, match=r"no output 'cold'.*'wear', 'heat'"):
        model.explain(X, output="cold")


def test_a_differenced_series_starts_from_the_previous_level():
    model, (y, X) = fitted("diff")
    first, short = model.explain([y[:50], y[:2]], [X[:50], X[:2]])
    np.testing.assert_array_equal(first["previous"][2:], y[1:49])
    assert first.index.equals(y.index[:50])
    assert short.isna().all(axis=None)
