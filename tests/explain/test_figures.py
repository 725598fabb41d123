import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

from it2cfnn.errors import InputError
from it2cfnn.explain import figures
from tests.explain.models import fitted, table, with_these_rules
from tests.networks import assert_same


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def slanted():
    X, _ = table()
    transforms = [[[1 / 4, -1 / 8, 0], [0, 1 / 10, 1 / 20]]]
    shapes = {"beta": [[1, 1.2]], "delta": [[0.5, 0.3]]}
    return with_these_rules(X, centers=[[55, 45, 60]], transforms=transforms, outputs=[1], **shapes)


def curve(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line.get_data()


def test_a_membership_is_equations_11_and_12_in_the_users_units(slanted, ax):
    assert figures.plot_membership(slanted, ax=ax) is ax
    assert ax.get_xlabel() == "speed - 0.5·load"
    (along, upper), (_, lower) = curve(ax, "upper"), curve(ax, "lower")
    squares = np.square((along - 32.5) / 4)
    both = np.exp(-(squares ** np.array([[1.25], [0.75]])) / 2)
    np.testing.assert_allclose([lower, upper], np.sort(both, axis=0), atol=1e-9)


def test_a_contour_is_where_the_rule_fires_at_a_half(slanted, ax):
    assert figures.plot_rules(slanted, *table(), inputs=["load", 0], ax=ax) is ax
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("load", "speed")
    outline = next(drawn for drawn in ax.collections if isinstance(drawn, ContourSet))
    load, speed = outline.get_paths()[0].vertices.T
    _, upper = slanted.firing(pd.DataFrame({"speed": speed, "load": load, "age": 60.0}))
    np.testing.assert_allclose(upper, 0.5, atol=0.01)


def test_firing_runs_along_the_time_index_and_breaks_at_a_gap(ax):
    model, (y, X) = fitted("series")
    assert figures.plot_firing(model, y, X, ax=ax) is ax
    times, upper = ax.lines[0].get_data()
    np.testing.assert_array_equal(times, y.index)
    assert list(np.flatnonzero(np.isnan(upper))) == [0, 71]
    lagged = pd.DataFrame({"level(t-1)": y[:9], "flow(t-1)": X["flow"][:9]})
    np.testing.assert_allclose(upper[1:10], model.estimator_.firing(lagged)[1][:, 0])


def test_a_prediction_has_its_band_and_marks_rows_out_of_reach(ax):
    model, (X, y) = fitted("two outputs")
    X = X.copy()
    X.loc[0, "age"] = 500
    assert figures.plot_prediction(model, X, y, coverage=0.8, output="heat", ax=ax) is ax
    predicted = model.predict(X)[:, 1]
    assert_same(curve(ax, "predicted")[1], np.sort(predicted))
    np.testing.assert_array_equal(curve(ax, "measured")[1], y["heat"][np.argsort(predicted)])
    assert predicted[0] in curve(ax, "out of reach")[1]
    edges = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert set(edges) == set(np.array(model.predict_interval(X, 0.8))[:, :, 1].flat)


def test_a_forecast_follows_the_past(ax):
    model, (y, X) = fitted("diff")
    given = (10, y[:140], X[:140], X[140:])
    assert figures.plot_forecast(model, *given, actual=y[140:], ax=ax) is ax
    assert_same(curve(ax, "forecast"), [range(1, 11), model.forecast(*given)])
    np.testing.assert_array_equal(curve(ax, "measured"), [range(-19, 11), y[120:]])


@pytest.mark.parametrize("quantity", ["cost", "damping", "gradient_norm", "condition", "rank"])
def test_the_solver_has_a_curve_for_each_parameter_group(quantity, ax):
    model, _ = fitted("paper")
    assert figures.plot_solver(model, quantity, ax=ax) is ax
    steps = [entry for entry in model.history_ if entry["group"] == "centers"]
    assert list(curve(ax, "centers")[1]) == [entry[quantity] for entry in steps]


def test_without_axes_a_figure_is_made():
    model, _ = fitted("plain")
    ax = figures.plot_importance(model)
    widths = [bar.get_width() / 100 for bar in ax.patches]
    np.testing.assert_allclose(widths, np.sort(model.feature_importances_)[::-1])
    assert ax.get_yticklabels()[0].get_text() == "speed"
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("plot", "arguments", "cause"),
    [
        (figures.plot_membership, {"rule": 0}, "no rule 0. The model has 2 rules"),
        (figures.plot_membership, {"condition": 9}, "no condition 9"),
        (figures.plot_rules, {"inputs": ["speed", "lode"]}, "no input 'lode'"),
        (figures.plot_rules, {"inputs": ["speed"]}, "two different inputs"),
        (figures.plot_solver, {"quantity": "speed"}, "no quantity 'speed'"),
        (figures.plot_firing, {}, "X and perhaps y"),
        (figures.plot_forecast, {"steps": 3, "y_past": [1]}, "no lags"),
    ],
)
def test_a_mistake_is_named(plot, arguments, cause):
    with pytest.raises(InputError, match=cause):
        plot(fitted("plain")[0], **arguments)
