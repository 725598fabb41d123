"""What engineers really log: many modes, slow disturbances, and inputs that tell too little."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from benchmarks.plants import band_limited, held_levels
from benchmarks.suite.draws import log_uniform
from benchmarks.suite.plants import Record

POOR_EXCITATIONS = ("in ratio", "one sine", "hardly moved", "only feedback")
_SETTLING, _NEW_ROWS, _PLANNED_ROWS = 2000, 1500, 150


class Structure(NamedTuple):
    n_states: int
    is_linear: bool
    train: Record
    test: Record


def draw_structure(seed: int, shape: tuple[int, int, int, int] | None = None) -> Structure:
    """Lightly damped modes between shakers and sensors. In a quarter, the first shaker saturates.

    `shape` fixes the numbers of states, inputs, outputs and rows.
    """
    rng = np.random.default_rng([seed, 4])
    drawn = 2 * rng.integers(5, 26), rng.integers(1, 4), rng.integers(2, 4), rng.integers(3, 7)
    n_states, n_inputs, n_outputs, n_rows = shape or (*drawn[:3], 1000 * drawn[3])
    total, top = _SETTLING + n_rows + _NEW_ROWS, rng.uniform(0.3, 0.8)
    X = rng.normal(size=(total, n_inputs))
    if rng.random() < 0.5:
        X = np.column_stack([band_limited(rng, total, top) for _ in range(n_inputs)])
    force, truth = X.copy(), np.zeros((total, n_outputs))
    if not (is_linear := rng.random() < 0.75):
        force[:, 0] = np.tanh(X[:, 0])
    for turn in np.pi * top * rng.uniform(0.05, 1, n_states // 2):
        radius = np.exp(-turn * log_uniform(rng, 0.01, 0.08))
        poles = [1, -2 * radius * np.cos(turn), radius**2]
        mode = lfilter([0, 1], poles, force @ rng.normal(size=n_inputs))
        truth += np.outer(mode / mode.std(), rng.normal(size=n_outputs))
    truth /= truth.std(axis=0)
    noise = lfilter([1], [1, -rng.choice([0, 0.7])], rng.normal(size=truth.shape), axis=0)
    y = truth + log_uniform(rng, 0.01, 0.1) * noise / noise.std()
    spans = slice(_SETTLING, -_NEW_ROWS), slice(-_NEW_ROWS, None)
    return Structure(int(n_states), is_linear, *(Record(y[s], X[s], truth[s]) for s in spans))


def draw_disturbed(seed: int) -> tuple[Record, int]:
    """A record whose output has a slow disturbance, and how many of its rows are for training."""
    rng = np.random.default_rng([seed, 5])
    n_rows, time_constant = int(log_uniform(rng, 400, 3000)), log_uniform(rng, 3, 20)
    total = _SETTLING + n_rows + _NEW_ROWS
    u = _held(rng, total, time_constant)
    truth = _response(rng, time_constant)(u)
    slow = _lag(rng.normal(size=total), log_uniform(rng, 50, 500))
    # It enters at the sensor, or as a load that passes through the plant.
    slow = _lag(slow, time_constant) if rng.random() < 0.5 else slow
    size, noise = log_uniform(rng, [0.1, 0.01], [0.5, 0.05]) * truth.std()
    y = truth + size * slow / slow.std() + noise * rng.normal(size=total)
    return Record(*(part[_SETTLING:] for part in (y, u[:, None], truth))), n_rows


def draw_poorly_excited(seed: int) -> tuple[str, Record, Record]:
    """Its kind, a log, and the rows that follow it under a plan that the log never tried."""
    rng = np.random.default_rng([seed, 6])
    kind = POOR_EXCITATIONS[seed % len(POOR_EXCITATIONS)]
    end, time_constant = _SETTLING + int(log_uniform(rng, 200, 1500)), log_uniform(rng, 3, 20)
    total = end + _PLANNED_ROWS
    first, plan = _held(rng, total, time_constant), rng.choice([-1, 1]) * rng.uniform(0.4, 0.9)
    noise = log_uniform(rng, 0.005, 0.05) * rng.normal(size=total)
    jitter = log_uniform(rng, 1e-4, 3e-3) * rng.normal(size=total)
    inputs = [first]
    if kind == "in ratio":
        inputs.append(first + jitter)
        first[end:] = -plan
    elif kind == "hardly moved":
        inputs.append(jitter * rng.choice([0, 1]))
    elif kind == "one sine":
        first[:] = np.sin(log_uniform(rng, 0.5, 3) / time_constant * np.arange(total))
    responses = [_response(rng, time_constant) for _ in inputs]
    if kind == "only feedback":
        noise += 2 * _lag(noise, 4 * time_constant) * np.sqrt(time_constant)
        _close_the_loop(first, responses[0], noise, time_constant)
    inputs[-1][end:] = plan
    truth = sum(response(u) for response, u in zip(responses, inputs, strict=True))
    whole = truth + noise, np.column_stack(inputs), truth
    spans = slice(_SETTLING, end), slice(end, None)
    return kind, *(Record(*(part[span] for part in whole)) for span in spans)


def _close_the_loop(u: np.ndarray, response, noise: np.ndarray, time_constant: float) -> None:
    """Overwrite `u` with what a gentle PI controller does to hold the output at 0."""
    pulse, integral = response(np.eye(1, int(15 * time_constant))[0]), 0.0
    u[:] = 0.0
    for t in range(len(pulse), len(u)):
        miss = -(pulse @ u[t : t - len(pulse) : -1] + noise[t])
        integral += miss / (2 * time_constant)
        u[t] = 0.4 * (miss + integral) / pulse.sum()


def _response(rng, time_constant: float):
    """Of first or second order."""
    gain, second = rng.choice([-1, 1]) * rng.uniform(0.5, 2), rng.choice([0.01, time_constant / 3])
    return lambda u: gain * _lag(_lag(np.r_[0, u[:-1]], time_constant), second)


def _lag(values: np.ndarray, time_constant: float) -> np.ndarray:
    pole = np.exp(-1 / time_constant)
    return lfilter([1 - pole], [1, -pole], values)


def _held(rng, n_rows: int, time_constant: float) -> np.ndarray:
    return held_levels(rng, n_rows, max(int(time_constant / 2), 1), int(3 * time_constant))
