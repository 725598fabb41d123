"""Simulated plants with saturation, dead time, friction, slow dynamics and measurement noise."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import signal


class Plant(NamedTuple):
    """`simulate(rng, rows)` gives the inputs and the outputs before measurement noise."""

    simulate: Callable[[np.random.Generator, int], tuple[np.ndarray, np.ndarray]]
    n_train: int
    noise: float  # as a share of the output's standard deviation
    y_lags: range
    x_lags: range

    def record(self, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Measured outputs and inputs: the training rows, then as many test rows."""
        rng = np.random.default_rng(seed)
        settling = 200
        u, y = (part[settling:] for part in self.simulate(rng, settling + 2 * self.n_train))
        return y + self.noise * y.std(axis=0) * rng.normal(size=y.shape), u


def held_levels(rng, rows, shortest, longest, low=-1.0, high=1.0):
    return np.repeat(rng.uniform(low, high, rows), rng.integers(shortest, longest + 1, rows))[:rows]


def band_limited(rng, rows, cutoff):
    noise = signal.lfilter(*signal.butter(4, cutoff), rng.normal(size=rows))
    return noise / noise.std()


def lagging(values, time_constant, dead_time=0):
    pole = np.exp(-1 / time_constant)
    return signal.lfilter([0] * (1 + dead_time) + [1 - pole], [1, -pole], values)


def cascaded_tanks(rng, rows):
    """Two slow tanks with square-root outflow, both of which overflow."""
    u = (2.8 + band_limited(rng, rows, 0.025)).clip(0)
    upper, lower, y = 5.0, 5.0, np.empty(rows)
    for t in range(rows):
        y[t] = lower
        flow = 0.2 * upper**0.5
        upper = max(upper + 0.17 * u[t] - flow, 0.0)
        spill, upper = max(upper - 10, 0.0), min(upper, 10.0)
        lower = min(max(lower + flow + 0.5 * spill - 0.19 * lower**0.5, 0.0), 10.0)
    return u, y


def wiener_hammerstein(rng, rows):
    """A diode's one-sided saturation between two third-order filters."""
    u = band_limited(rng, rows, 0.4)
    inner = signal.lfilter(*signal.cheby1(3, 0.5, 0.17), u)
    clipped = inner - 0.8 * np.logaddexp(0, 8 * (inner - 0.4)) / 8
    return u, signal.lfilter(*signal.cheby2(3, 40, 0.4), clipped)


def saturating_valve(rng, rows):
    """A valve that saturates, six steps of dead time and two lags."""
    u = held_levels(rng, rows, 3, 30, -2, 2)
    return u, lagging(lagging(u.clip(-0.8, 1.2), 10, dead_time=5), 3)


def motor(rng, rows):
    """A DC motor with a current limit, dry friction and air drag."""
    u = held_levels(rng, rows, 2, 25)
    current, speed, y = 0.0, 0.0, np.empty(rows)
    for t in range(rows):
        y[t] = speed
        current = min(max(0.5 * current + 0.5 * (2 * u[t] - speed), -1.2), 1.2)
        pushed = speed + 0.15 * current - 0.03 * speed * abs(speed)
        speed = np.sign(pushed) * max(abs(pushed) - 0.05, 0.0)
    return u, y


def neutralisation(rng, rows):
    """A slow mixing tank seen through a titration curve, with an unmeasured disturbance."""
    u = held_levels(rng, rows, 10, 80)
    mixed = lagging(u + 0.2 * rng.normal(size=rows), 40, dead_time=2)
    return u, 7 + 3 * np.tanh(4 * mixed)


def hardening_spring(rng, rows):
    """A lightly damped resonance whose stiffness grows with the amplitude."""
    u = 0.2 * band_limited(rng, rows, 0.35)
    position, speed, y = 0.0, 0.0, np.empty(rows)
    for t in range(rows):
        y[t] = position
        for _ in range(4):
            speed += (u[t] - 0.12 * speed - 0.4 * position - 0.04 * position**3) / 4
            position += speed / 4
    return u, y


def dryer(rng, rows):
    """A short record of a heater whose power is the square of its voltage, with slow drift."""
    u = held_levels(rng, rows, 1, 10, 1, 6)
    drift = 0.2 * band_limited(rng, rows, 0.01)
    return u, lagging(lagging(u**2, 5, dead_time=1), 2) + drift


def coupled_tanks(rng, rows):
    """Two pumps and two levels, joined by a pipe."""
    u = np.column_stack([held_levels(rng, rows, 10, 60, 0, 1) for _ in range(2)])
    levels, y = np.ones(2), np.empty((rows, 2))
    for t in range(rows):
        y[t] = levels
        across = 0.04 * np.tanh(2 * (levels[0] - levels[1])) * np.array([-1, 1])
        levels = (levels + 0.2 * u[t] ** 2 - 0.07 * np.sqrt(levels) + across).clip(0, 3)
    return u, y


PLANTS = {
    "Cascaded tanks": Plant(cascaded_tanks, 1024, 0.02, range(1, 4), range(1, 4)),
    "Wiener-Hammerstein": Plant(wiener_hammerstein, 3000, 0.01, range(1, 6), range(6)),
    "Saturating valve": Plant(saturating_valve, 1500, 0.1, range(1, 3), range(5, 9)),
    "Motor with friction": Plant(motor, 1000, 0.05, range(1, 3), range(1, 3)),
    "Neutralisation": Plant(neutralisation, 2000, 0.05, range(1, 4), range(1, 5)),
    "Hardening spring": Plant(hardening_spring, 2000, 0.03, range(1, 4), range(1, 4)),
    "Dryer": Plant(dryer, 500, 0.05, range(1, 4), range(1, 5)),
    "Coupled tanks": Plant(coupled_tanks, 1500, 0.05, range(1, 3), range(1, 3)),
}
