"""jax-sysid on one plant, for `benchmarks.state_space`: `python THIS SECONDS STATES ROWS.npz`.

It needs only that package. A linear model is fitted first. A network of 16 tanh units is then added
to its step and its output, and Adam and L-BFGS train all of it until the time is used up.
"""

import json
import sys
import time

import jax.numpy as jnp
import numpy as np
from jax_sysid.models import LinearModel, Model

# With all rows it would get through few steps. A StateSpace also trains on part of a long record.
MOST_ROWS = 20_000
HIDDEN, STEPS_PER_ROUND = 16, 500
ADAM_RATE, ADAM_STEPS = 1e-4, 200


def results(x, u, params):
    linear, inner, bias, outer, offset = params
    v = jnp.concatenate([x, u])
    return linear @ v + outer @ jnp.tanh(inner @ v + bias) + offset


def fitted(ys, us, n, seconds):
    began, rng, (p, m) = (
        time.process_time(),
        np.random.default_rng(0),
        (ys[0].shape[1], us[0].shape[1]),
    )
    records = (ys, us) if len(ys) > 1 else (ys[0], us[0])
    line = LinearModel(n, p, m, feedthrough=True)
    line.loss(rho_x0=1e-8, rho_th=1e-8)
    line.optimization(adam_epochs=0, lbfgs_epochs=STEPS_PER_ROUND, iprint=-1)
    line.fit(*records)
    A, B, C, D = map(np.asarray, line.ssdata())
    model = Model(
        n,
        p,
        m,
        state_fcn=lambda x, u, params: results(x, u, params)[:n],
        output_fcn=lambda x, u, params: results(x, u, params)[n:],
    )
    inner, bias = 0.5 * rng.normal(size=(HIDDEN, n + m)), 0.5 * rng.normal(size=HIDDEN)
    model.init(
        [np.block([[A, B], [C, D]]), inner, bias, np.zeros((n + p, HIDDEN)), np.zeros(n + p)]
    )
    model.loss(rho_x0=1e-8, rho_th=1e-8)
    # The first step of L-BFGS can make a resonant plant run away, and then it makes no other.
    model.optimization(ADAM_RATE, ADAM_STEPS, lbfgs_epochs=STEPS_PER_ROUND, iprint=-1)
    model.fit(*records)
    while time.process_time() - began < seconds:
        model.fit(*records)
    return model


def main():
    seconds, n, rows = float(sys.argv[1]), int(sys.argv[2]), np.load(sys.argv[3])
    ys, us = ([rows[f"{name}{i}"] for i in range((len(rows) - 1) // 2)] for name in "yu")
    count = len(ys) - len(rows["starts"])
    scale = np.vstack(ys[:count]).std(axis=0)
    for records in (ys, us):
        known = np.vstack(records[:count])
        records[:] = [(each - known.mean(axis=0)) / known.std(axis=0) for each in records]
    model = fitted(*([each[:MOST_ROWS] for each in part[:count]] for part in (ys, us)), n, seconds)
    errors = []
    for y, u, start in zip(ys[count:], us[count:], rows["starts"], strict=True):
        first = model.learn_x0(
            u[:start], y[:start], RTS_epochs=10, verbosity=False, LBFGS_refinement=True
        )
        missed = scale * (np.asarray(model.predict(first, u)[0]) - y)
        errors.append(float(np.sqrt(np.square(missed[start:, 0]).mean())))
    print(json.dumps(errors))


if __name__ == "__main__":
    main()
