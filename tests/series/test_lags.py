import numpy as np
import pytest

from it2cfnn.errors import InputError
from it2cfnn.series.lags import LagPlan

Y = np.array([1.0, 2, 4, 8, 16, 32])[:, None]
U = np.array([[10.0, 0], [11, 1], [12, 2], [13, 3], [14, 4], [15, 5]])


def test_rows_hold_the_named_lags():
    plan = LagPlan((1, 2), ((0,), (3,)))
    design = plan.design(Y, U)
    assert plan.feature_names(["y"], ["a", "b"]) == ["y(t-1)", "y(t-2)", "a(t)", "b(t-3)"]
    assert design.rows.tolist() == [3, 4, 5]
    assert design.rows[0] == plan.history
    assert design.inputs[0].tolist() == [4, 2, 13, 0]
    assert design.targets[:, 0].tolist() == [8, 16, 32]


@pytest.mark.parametrize(("transform", "first"), [("diff", 2.0), ("log-diff", np.log(2))])
def test_transforms_are_undone(transform, first):
    plan = LagPlan((1,), (), transform)
    design = plan.design(Y)
    assert design.rows[0] == plan.history == 2
    assert design.targets[0, 0] == pytest.approx(first)
    np.testing.assert_allclose(plan.restore(design.targets, Y, design.rows), Y[2:])
    np.testing.assert_allclose(plan.restore(design.targets[:, 0], Y, design.rows), Y[2:, 0])


def test_lags_never_bridge_a_gap():
    y = np.arange(10.0)
    y[4] = np.nan
    design = LagPlan((1, 2)).design(y)
    assert design.rows.tolist() == [2, 3, 7, 8, 9]
    np.testing.assert_array_equal(design.inputs, design.targets - [1, 2])


def test_a_record_shorter_than_its_lags_has_no_rows():
    assert LagPlan((9,)).design(Y).inputs.shape == (0, 1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (((0,),), "y_lags holds 0"),
        (((1.5,),), "y_lags holds 1.5"),
        ((3,), "List every lag"),
        (((1, 1),), "repeats"),
        (((1,), ((-1,),)), "x_lags holds -1"),
        (((),), "nothing to predict from"),
        (((1,), (), "log"), "Unknown transform"),
    ],
)
def test_impossible_plans_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        LagPlan(*arguments)


def test_log_differences_need_positive_outputs():
    with pytest.raises(InputError, match="positive"):
        LagPlan((1,), (), "log-diff").design(Y - 2)
