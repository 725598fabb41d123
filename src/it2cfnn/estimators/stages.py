"""`fit`, whole or as the two halves that the pipeline's init and train stages run."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils import check_random_state

from it2cfnn.estimators.rows import checked_rows
from it2cfnn.estimators.settings import check_settings, check_size
from it2cfnn.model.fitted import fitted_output
from it2cfnn.network.architecture import Architecture
from it2cfnn.solver.records import StopReason
from it2cfnn.training.batch.trainer import Trained, refine, start
from it2cfnn.training.execution import open_workshop
from it2cfnn.training.joint import Fit
from it2cfnn.training.noise import Noise
from it2cfnn.training.prior import Prior
from it2cfnn.training.sample import standardize

if TYPE_CHECKING:
    from it2cfnn.estimators.regressor import IT2CFNNRegressor

_HELD_OUT = ("held_out", "errors", "noise_scales")


def initial_state(estimator: "IT2CFNNRegressor", X: Any, y: Any) -> dict[str, Any]:
    """Where the solver will start, as plain data that JSON keeps exactly."""
    settings, rows = check_settings(estimator), checked_rows(estimator, X, y, None)
    check_size(settings, rows.X.shape[1])
    seed = seed_from(estimator.random_state)
    with open_workshop(estimator.n_jobs, estimator.verbose) as workshop:
        samples = (standardize(rows.X, target, None)[0] for target in rows.targets.T)
        starts = [_plain(start(sample, settings, seed, workshop)) for sample in samples]
    return {"starts": starts}


def fit_from(
    estimator: "IT2CFNNRegressor",
    state: dict[str, Any] | None,
    X: Any,
    y: Any,
    sample_weight: Any = None,
) -> "IT2CFNNRegressor":
    """Fit from an `initial_state` of the same rows and settings or, given None, from nothing."""
    settings = check_settings(estimator)
    with all_or_nothing(estimator):
        rows = checked_rows(estimator, X, y, sample_weight)
        check_size(settings, rows.X.shape[1])
        seed = seed_from(estimator.random_state)
        total_weight = len(rows.X) if rows.weights is None else float(rows.weights.sum())
        outputs = []
        with open_workshop(estimator.n_jobs, estimator.verbose) as workshop:
            for number, target in enumerate(rows.targets.T):
                sample, scaling = standardize(rows.X, target, rows.weights)
                if state:
                    first = _restored(state["starts"][number])
                else:
                    first = start(sample, settings, seed, workshop)
                trained = refine(first, sample, settings, workshop)
                outputs.append(fitted_output(trained, sample, scaling, total_weight))
    estimator._outputs, estimator._flat = outputs, rows.flat
    estimator.target_names_ = rows.target_names
    # It described the table of an earlier fit.
    estimator.__dict__.pop("layout_", None)
    return estimator


@contextmanager
def all_or_nothing(estimator: "IT2CFNNRegressor") -> Iterator[None]:
    """A fit that is refused or interrupted leaves the earlier model whole."""
    before = dict(vars(estimator))
    try:
        yield
    except BaseException:
        estimator.__dict__.clear()
        estimator.__dict__.update(before)
        raise


def seed_from(random_state: Any) -> int:
    if isinstance(random_state, int | np.integer):
        return int(random_state)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    return int(check_random_state(random_state).randint(2**31 - 1))


def _plain(first: Trained) -> dict[str, Any]:
    fit = first.fit
    return {
        **{name: getattr(first, name).tolist() for name in _HELD_OUT},
        "architecture": asdict(fit.architecture),
        "theta": fit.theta.tolist(),
        "prior": {name: np.asarray(value).tolist() for name, value in vars(fit.prior).items()},
        "variance": fit.noise.variance,
        "dof": None if fit.noise.dof == np.inf else fit.noise.dof,
        "damping": fit.damping,
        "history": list(fit.history),
        "stop_reason": fit.stop_reason.value,
    }


def _restored(plain: dict[str, Any]) -> Trained:
    prior: dict[str, Any] = {
        name: np.array(value) if isinstance(value, list) else value
        for name, value in plain["prior"].items()
    }
    fit = Fit(
        Architecture(**plain["architecture"]),
        np.array(plain["theta"]),
        Prior(**prior),
        Noise(plain["variance"], plain["dof"] or np.inf),
        damping=plain["damping"],
        history=tuple(plain["history"]),
        stop_reason=StopReason(plain["stop_reason"]),
    )
    return Trained(fit, *(np.array(plain[name]) for name in _HELD_OUT))
