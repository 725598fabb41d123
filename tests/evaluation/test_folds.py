import numpy as np

from it2cfnn import IT2CFNNRegressor
from it2cfnn.estimators.base import fit
from it2cfnn.evaluation.copies import distinct_rows
from it2cfnn.evaluation.datasets import TableData
from it2cfnn.evaluation.folds import block_folds, time_blocks


def test_block_folds_hold_out_each_row_once_and_the_latest_first():
    folds = block_folds(time_blocks(100, 10))
    assert folds[0].held_out.tolist() == [*range(40, 50), *range(90, 100)]
    assert sorted(np.concatenate([fold.held_out for fold in folds])) == list(range(100))
    assert all(len({*fold.train, *fold.held_out}) == len(fold.train) + 20 == 100 for fold in folds)


def test_many_rows_need_only_one_fold():
    assert len(block_folds(time_blocks(5000))) == 1


def test_copies_become_one_row_whatever_their_order_or_the_scale_of_their_weights():
    rng = np.random.default_rng(0)
    X, y, pasted = rng.normal(size=(30, 2)), rng.normal(size=30), rng.permutation(np.r_[0:30, 0:10])
    rows, weights = distinct_rows(X[pasted], y[pasted], None)
    same, same_weights = distinct_rows(X, y, 50.0 * (1 + (np.arange(30) < 10)))
    assert pasted[rows].tolist() == same.tolist()
    np.testing.assert_allclose(weights, same_weights)


def test_blocks_show_a_drift_that_random_rows_hide():
    rng = np.random.default_rng(0)
    X = np.arange(400.0)[:, None]
    y = np.sin(X[:, 0] / 25) + rng.normal(0, 0.02, 400)
    at_random, in_blocks = (
        fit(IT2CFNNRegressor(4, loss="squared", random_state=0), TableData(X, y, is_ordered=is_log))
        for is_log in (False, True)
    )
    assert in_blocks.held_out(1)[0].rmse > 3 * at_random.held_out(1)[0].rmse
