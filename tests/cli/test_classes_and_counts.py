"""The commands, on tables whose target is a class or a count."""

import numpy as np
import pandas as pd
import pytest

from it2cfnn import load
from tests.cli.test_own_data import run
from tests.labelled import faults, grades, loans

FIT = "fit data.csv --max-terms 1 -o model.json --target"


def written(folder, draw, rows=150, **changes):
    X, y, _ = draw(rows)
    (table := X.join(y).assign(**changes)).to_csv(folder / "data.csv", index=False)
    return table


def test_text_is_classified_predicted_explained_and_monitored(tmp_path):
    # A file that is sorted by its label must not pass for a log.
    table = written(tmp_path, grades).sort_values("grade").replace({"watch": "=watch"})
    table.to_csv(tmp_path / "data.csv", index=False)
    fit = run(tmp_path, f"{FIT} grade")
    assert "one of 3 classes" in fit.err and "drawn at random" in fit.out and "logistic" in fit.out
    model, answers = (
        load(tmp_path / "model.json"),
        run(tmp_path, "predict model.json data.csv").table,
    )
    assert list(answers) == ["grade", "probability_=watch", "probability_good", "probability_poor"]
    np.testing.assert_allclose(answers.iloc[:, 1:], model.predict_proba(table.iloc[:, :-1]))
    assert set(answers["grade"]) <= {"'=watch", "good", "poor"}
    assert "no interval" in run(tmp_path, "predict model.json data.csv --interval 0.9").err
    told = run(tmp_path, "explain model.json --data data.csv --html page.html")
    assert told.code == 0, told.err
    assert "confusion matrix of your rows" in (tmp_path / "page.html").read_text()
    X, y, _ = grades(60, seed=1)
    X.join(y).to_csv(tmp_path / "new.csv", index=False)
    watch = run(tmp_path, "monitor model.json new.csv")
    assert "Log loss of 'grade'" in watch.out and "does not know the class 'watch'" in watch.err


def test_labels_give_the_same_model_however_the_file_was_saved(tmp_path):
    table = written(tmp_path, loans, loan=lambda rows: rows["loan"] == "denied")
    table.to_parquet(tmp_path / "data.parquet")
    table.assign(loan=1 * table["loan"]).to_csv(tmp_path / "numbers.csv", index=False, sep=";")
    found = []
    for file in ("data.csv", "data.parquet", "numbers.csv --classify"):
        assert "2 classes" in run(tmp_path, f"{FIT} loan".replace("data.csv", file)).err
        found.append(run(tmp_path, "predict model.json data.csv").table.iloc[:, -1])
    np.testing.assert_allclose(found[1:], [found[0]] * 2, atol=1e-6)
    assert load(tmp_path / "model.json").classes_.tolist() == [0, 1]


def test_counts_take_the_poisson_loss_and_directions(tmp_path):
    written(tmp_path, faults)
    fit = run(tmp_path, f"{FIT} faults --loss poisson --increasing Debt")
    assert "should never fall as debt rises" in fit.out
    assert load(tmp_path / "model.json").monotonic_cst == {"debt": 1}
    assert run(tmp_path, "predict model.json data.csv --interval 0.9").table.min().min() >= 0


def test_the_command_says_how_many_rows_it_has_discounted(tmp_path):
    x = np.linspace(0, 1, 100)
    y = x + np.random.default_rng(0).uniform(-0.1, 0.1, 100) + 30 * (np.arange(100) % 25 == 3)
    pd.DataFrame({"x": x, "y": y}).sample(frac=1, random_state=0).to_csv(
        tmp_path / "data.csv", index=False
    )
    assert "discounts 4 rows" in run(tmp_path, f"{FIT} y").out


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("loan --lags 1", "only from a table"),
        ("loan,debt", "only from a table with one target"),
        ("loan --loss poisson", "holds classes"),
        ("name", "an ID and not a class"),
        ("stray", "must hold numbers but has 'broken'"),
        ("loan --increasing job", "no numeric input"),
        ("loan --increasing debt --decreasing debt", "Choose one"),
        ("debt --lags 1 --increasing age", "applies to a table"),
    ],
)
def test_what_cannot_be_done_is_refused(tmp_path, arguments, told):
    stray = [1, 2, 1, "broken"] * 10
    written(tmp_path, loans, 40, name=[f"n{number}" for number in range(40)], stray=stray)
    result = run(tmp_path, f"{FIT} {arguments}")
    assert result.code != 0 and told in result.err
    assert not (tmp_path / "model.json").exists()
