"""A start as plain data that JSON keeps exactly, to pass from the init stage to the train stage."""

from dataclasses import asdict
from typing import Any

import numpy as np

from it2cfnn.network.architecture import Architecture
from it2cfnn.solver.records import StopReason
from it2cfnn.training.batch.trainer import Trained
from it2cfnn.training.joint import Fit
from it2cfnn.training.noise import Noise
from it2cfnn.training.prior import Prior

_HELD_OUT = ("held_out", "errors", "noise_scales")


def as_checkpoint(first: Trained) -> dict[str, Any]:
    fit = first.fit
    return {
        **{name: getattr(first, name).tolist() for name in _HELD_OUT},
        "architecture": asdict(fit.architecture),
        "theta": fit.theta.tolist(),
        "prior": [
            {name: np.asarray(value).tolist() for name, value in by_part.items()}
            for by_part in (fit.prior.precisions, fit.prior.means)
        ],
        "variance": fit.noise.variance,
        "dof": fit.noise.dof if fit.noise.is_robust else None,
        "damping": fit.damping,
        "history": list(fit.history),
        "stop_reason": fit.stop_reason.value,
    }


def from_checkpoint(plain: dict[str, Any]) -> Trained:
    precisions, means = plain["prior"]
    fit = Fit(
        Architecture(**plain["architecture"]),
        np.array(plain["theta"]),
        Prior(_as_arrays(precisions), _as_arrays(means)),
        Noise(plain["variance"], plain["dof"] or np.inf),
        damping=plain["damping"],
        history=tuple(plain["history"]),
        stop_reason=StopReason(plain["stop_reason"]),
    )
    return Trained(fit, *(np.array(plain[name]) for name in _HELD_OUT))


def _as_arrays(by_part: dict[str, Any]) -> dict[str, Any]:
    return {name: np.array(values) for name, values in by_part.items()}
