"""Plants: dead times, saturation, integrators, resonance, drift, step tests and closed loops."""

from typing import NamedTuple

import numpy as np

from benchmarks.plants import band_limited, held_levels
from benchmarks.suite.draws import log_uniform, spikes

NEW_ROWS = 1000
# The first rows of a new record only set the state.
WARM_UP = 60
_SETTLING = 300


class Record(NamedTuple):
    y: np.ndarray
    X: np.ndarray
    truth: np.ndarray  # what the inputs alone make of the output


class PlantProblem(NamedTuple):
    traits: list[str]
    train: Record
    again: Record  # the same experiment once more, on which a reported error should hold
    test: Record  # in open loop, and without spikes
    lags: dict  # arguments of NARX


class Process(NamedTuple):
    """Each input passes a curve and a delay. Their sum drives two states, seen through a curve."""

    dynamics: str
    time_constant: float
    second: float  # a second time constant or, in a resonance, the damping ratio
    gains: np.ndarray
    delays: np.ndarray
    curves: list
    bend: float  # how far the outflow or the spring departs from a straight line
    sensor: object

    def step(self, state: tuple[float, float], drive: float) -> tuple[float, float]:
        inner, level = state
        if self.dynamics == "resonance":
            rate = 1 / self.time_constant / 4
            for _ in range(4):
                spring = level + self.bend * level**3
                inner += rate * (drive - 2 * self.second * inner - spring)
                level += rate * inner
            return inner, level
        inner += (drive - inner) / self.second
        if self.dynamics == "integrator":
            return inner, level + inner / self.time_constant
        outflow = (level + self.bend * level * abs(level)) / (1 + self.bend)
        return inner, level + (inner - outflow) / self.time_constant

    def run(self, X: np.ndarray, controller=None) -> np.ndarray:
        """From rest. A `controller` is given the row and the output, and sets the first input."""
        state, y = (0.0, 0.0), np.empty(len(X))
        for t in range(len(X)):
            y[t] = self.sensor(state[1])
            if controller:
                X[t, 0] = controller(t, y[t])
            each = zip(self.gains, self.curves, self.delays, X.T, strict=True)
            drive = sum(gain * curve(u[t - delay]) for gain, curve, delay, u in each if t >= delay)
            state = self.step(state, drive)
        return y


def draw_plant(seed: int) -> PlantProblem:
    rng = np.random.default_rng([seed, 2])
    experiment = str(rng.choice(["lively", "step test", "closed loop"], p=[0.7, 0.15, 0.15]))
    n_rows = int(log_uniform(rng, 300, 1000 if experiment == "step test" else 5000))
    process, traits = _process(rng, experiment)
    traits += [name for name in ("drift", "spikes") if rng.random() < 0.15]
    noise, lively = log_uniform(rng, 0.005, 0.1), _lively_inputs(rng, process)

    if experiment == "closed loop":
        record = _closed_loop(rng, process, lively, noise)
    else:
        record = _open_loop(process, _steps(rng, n_rows) if experiment == "step test" else lively)
    records = [record(n_rows), record(n_rows if experiment == "step test" else NEW_ROWS)]
    # The test keeps to the range that the training inputs have covered.
    low, high = np.quantile(records[0].X, [0.02, 0.98], axis=0)
    if experiment == "lively":
        test_inputs = lively
    else:
        low, high = (np.min(records[0].X), np.max(records[0].X)) if low == high else (low, high)

        def test_inputs(rows):
            return (low + high) / 2 + (high - low) / 2 * lively(rows).clip(-1, 1)

    records.append(_open_loop(process, test_inputs)(NEW_ROWS))
    spread = max(each.truth.std() for each in records)
    wild = spikes(rng, n_rows + len(records[1].y))
    for number, (y, _, _) in enumerate(records):
        if experiment != "closed loop" or number == 2:
            y += noise * spread * rng.normal(size=len(y))
        if "drift" in traits:
            y += noise * spread * band_limited(rng, _SETTLING + len(y), 0.01)[_SETTLING:]
    if "spikes" in traits:
        records[0].y[:] += 0.3 * spread * wild[:n_rows]
        records[1].y[:] += 0.3 * spread * wild[n_rows:]
    lags = _lags(rng, process) if experiment == "lively" else {"y_lags": "auto"}
    traits += ["automatic lags" if lags["y_lags"] == "auto" else "given lags"]
    return PlantProblem([experiment, *traits], *records, lags)


def _process(rng, experiment: str) -> tuple[Process, list[str]]:
    """One step, or a loop that holds the output, cannot show a curve. So those plants have none."""
    is_lively = experiment == "lively"
    kinds = ["lag", "resonance", "integrator"]
    dynamics = str(rng.choice(kinds, p=[0.62, 0.25, 0.13] if is_lively else [1, 0, 0]))
    count = rng.choice([1, 2, 3], p=[0.6, 0.25, 0.15]) if is_lively else 1
    gains = np.r_[1.0, rng.uniform(-1, 1, count - 1) * (rng.random(count - 1) < 0.8)]
    delays = (log_uniform(rng, 1, 25, count) * (rng.random(count) < 0.6)).astype(int)

    def curve(chance: float):
        return _curve(rng) if is_lively and rng.random() < chance else _straight

    if dynamics == "resonance":
        time_constant, second = log_uniform(rng, 1.5, 6), rng.uniform(0.08, 0.4)
    else:
        time_constant = log_uniform(rng, 3, 30)
        second = rng.choice([1.0, rng.uniform(1, 1 + time_constant / 2)])
    # An integrator would add up the offset of a lopsided curve, and leave every range.
    integrates = dynamics == "integrator"
    curves = [_saturation(rng) if integrates and rng.random() < 0.5 else None for _ in gains]
    curves = [each or curve(0.6 * (not integrates)) for each in curves]
    bend = rng.uniform(0.2, 1.0) * (is_lively and not integrates and rng.random() < 0.4)
    sensor = curve(0.25 * (not integrates))
    is_linear = not bend and all(each is _straight for each in (*curves, sensor))
    traits = [dynamics, "linear" if is_linear else "nonlinear"]
    traits += ["dead time"] * bool(delays.any()) + ["several inputs"] * int(count > 1)
    return Process(dynamics, time_constant, second, gains, delays, curves, bend, sensor), traits


def _straight(value: float) -> float:
    return value


def _saturation(rng):
    limit = rng.uniform(0.3, 0.8)
    return lambda value: min(max(value, -limit), limit)


def _curve(rng):
    a, b = rng.uniform(0.3, 0.8, 2)
    curves = [
        lambda value: min(max(value, -a), b),
        lambda value: np.tanh(value / a),
        lambda value: value + a * value**2,
        lambda value: value - min(max(value, -a / 2), b / 2),
        lambda value: np.logaddexp(0, 4 * value) / 4 - np.log(2) / 4,
    ]
    return curves[rng.integers(len(curves))]


def _lively_inputs(rng, process: Process):
    """A function of the number of rows. Each input is held at random levels, or is smooth."""
    paces = process.time_constant * log_uniform(rng, 0.4, 2.5, len(process.gains))
    are_held = rng.random(len(paces)) < 0.65

    def one(rows: int, pace: float, is_held: bool) -> np.ndarray:
        if is_held:
            values = held_levels(rng, rows, max(int(pace / 3), 1), int(2 * pace) + 2)
        else:
            values = 0.55 * band_limited(rng, rows, min(0.9 / pace, 0.6))
        if process.dynamics != "integrator":
            return values
        # As an operator would, this keeps the level from wandering off.
        return (values - np.roll(values, int(4 * pace) + 2)) / 1.5

    return lambda rows: np.column_stack([one(rows, *x) for x in zip(paces, are_held, strict=True)])


def _steps(rng, n_rows: int):
    """One step a few rows after the start, and perhaps one back."""
    first = _SETTLING + int(log_uniform(rng, 2, 60))
    back = _SETTLING + n_rows * rng.choice([1, 1, rng.uniform(0.3, 0.7)])
    size = rng.choice([-1, 1]) * rng.uniform(0.5, 1.0)
    return lambda rows: size * ((np.arange(rows) >= first) & (np.arange(rows) < back))[:, None]


def _open_loop(process: Process, inputs):
    def record(rows: int) -> Record:
        X = inputs(_SETTLING + rows)
        truth = process.run(X)[_SETTLING:]
        return Record(truth.copy(), X[_SETTLING:], truth)

    return record


def _closed_loop(rng, process: Process, lively, noise: float):
    """A PI controller follows a setpoint that moves now and then, through the noisy sensor."""
    slowness = process.delays[0] + process.second
    gain = process.time_constant / (slowness + rng.uniform(1, 3) * max(slowness, 3))
    hold = int(4 * (process.time_constant + process.delays[0]))

    def record(rows: int) -> Record:
        total = _SETTLING + rows
        setpoint = held_levels(rng, total, min(hold, 60) // 2, min(2 * hold, 150))
        errors, X, integral = 0.55 * noise * rng.normal(size=total), lively(total), 0.0

        def controller(t: int, level: float) -> float:
            nonlocal integral
            miss = setpoint[t] - level - errors[t]
            integral += miss / process.time_constant
            return gain * (miss + integral)

        truth = process.run(X, controller)
        return Record(*(part[_SETTLING:] for part in (truth + errors, X, truth)))

    return record


def _lags(rng, process: Process) -> dict:
    """Mostly automatic. A user who gives them knows the dead times, and is generous."""
    if rng.random() < 0.65:
        return {"y_lags": "auto"}
    order = int(rng.integers(2, 6))
    x_lags = [list(range(delay + 1, delay + 1 + order)) for delay in process.delays.tolist()]
    return {"y_lags": list(range(1, order + 1)), "x_lags": x_lags}
