"""A start as plain data that JSON keeps exactly, to pass from the init stage to the train stage."""

from dataclasses import fields
from typing import Any

import numpy as np

from it2cfnn.network.architecture import Architecture
from it2cfnn.network.rules import Rules
from it2cfnn.solver.records import StopReason
from it2cfnn.training.batch.trainer import Trained
from it2cfnn.training.joint import Fit
from it2cfnn.training.noise import Noise
from it2cfnn.training.prior import Prior

_HELD_OUT = ("held_out", "errors", "noise_scales")
_RULES = [each.name for each in fields(Rules)]


def as_checkpoint(first: Trained) -> dict[str, Any]:
    fit = first.fit
    return {
        **{name: getattr(first, name).tolist() for name in _HELD_OUT},
        "shape": fit.rules.transforms.shape,
        "rules": {name: _as_list(getattr(fit.rules, name)) for name in _RULES},
        "theta": fit.theta.tolist(),
        "prior": [
            {name: _as_list(value) for name, value in by_part.items()}
            for by_part in (fit.prior.precisions, fit.prior.means)
        ],
        "heavy_tailed": fit.prior.heavy_tailed,
        "variance": fit.noise.variance,
        "dof": fit.noise.dof if fit.noise.is_robust else None,
        "damping": fit.damping,
        "history": list(fit.history),
        "stop_reason": fit.stop_reason.value,
    }


def from_checkpoint(plain: dict[str, Any]) -> Trained:
    precisions, means = plain["prior"]
    fit = Fit(
        Architecture.of(_as_rules(plain["rules"], plain["shape"])),
        np.array(plain["theta"]),
        Prior(_as_arrays(precisions), _as_arrays(means), tuple(plain["heavy_tailed"])),
        Noise(plain["variance"], plain["dof"] or np.inf),
        damping=plain["damping"],
        history=tuple(plain["history"]),
        stop_reason=StopReason(plain["stop_reason"]),
    )
    return Trained(fit, *(np.array(plain[name]) for name in _HELD_OUT))


def _as_list(value: Any) -> Any:
    return np.asarray(value).tolist()


def _as_rules(plain: dict[str, Any], shape: list[int]) -> Rules:
    """JSON forgets the shape of an empty array."""
    (r, f, n), arrays = shape, _as_arrays({k: v for k, v in plain.items() if v is not None})
    shapes = {
        "transforms": (r, f, n),
        "centers": (r, n),
        "slopes": (r, n),
        "beta": (r, f),
        "delta": (r, f),
    }
    return Rules(**{k: v.reshape(shapes.get(k, v.shape)) for k, v in arrays.items()})


def _as_arrays(by_part: dict[str, Any]) -> dict[str, Any]:
    return {name: np.array(values) for name, values in by_part.items()}
