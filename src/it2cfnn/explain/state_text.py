"""A state-space model in words: its linear part as gains and modes, and its rules as IF-THEN."""

import textwrap
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from it2cfnn.control.operating import row_seconds
from it2cfnn.dynamics.gains import Gains, never_settles
from it2cfnn.explain.formatting import number, number_within, percent, printable
from it2cfnn.explain.gains import gain_sentences
from it2cfnn.explain.observed import FitArguments, observe
from it2cfnn.explain.outputs import named_outputs
from it2cfnn.explain.phrases import FuzzySet
from it2cfnn.explain.report import errors_on
from it2cfnn.explain.text import COLUMNS, Summary
from it2cfnn.model.dynamic import DynamicModel
from it2cfnn.model.readings import RuleReading
from it2cfnn.model.state_space import StateModel
from it2cfnn.text import counted

LEGEND = (
    "The linear part is the straight line nearest to the whole model on the training rows, and a "
    "rule's THEN is what it adds to that. A condition is on hidden states, and is named after the "
    "measured signal that it follows most closely. Its membership is 1 at the centre and 0.61 at a "
    "± distance. Uncertainty is the widest gap between the upper and lower membership."
)
_MARGIN = 9
# A pole this near 0 is gone within a row.
_INSTANT = 0.05
_TIME_UNITS = {"s": 1, "min": 60, "h": 3600, "days": 86_400}


class StateRuleText(NamedTuple):
    activity: str
    condition: str
    note: str
    consequent: str


class StateText(NamedTuple):
    headline: str
    remarks: list[str]
    gains: list[str]
    modes: list[str]
    rules: list[StateRuleText]


def state_text(model: StateModel, data: FitArguments = ()) -> StateText:
    network, names = model.system.network, list(map(printable, model.outputs.names))
    parts = [f"a linear part with {counted(network.n_states, 'state')}"]
    parts += [counted(len(model.readings), "rule")] * bool(model.readings)
    size = counted(network.n_parameters, "parameter")
    (chosen,) = (trial for trial in model.trials if trial.chosen)
    one_step = ", ".join(map(number, model.validation_rmse))
    remarks = [
        f"The held-out RMSE is {one_step} one step ahead, and {number(chosen.rmse)} in free runs "
        f"of {counted(chosen.steps, 'step')}{' (a geometric mean)' * (len(names) > 1)}.",
        *map(printable, model.findings()),
        *_disturbances(model),
    ]
    for output in named_outputs(model) if data else ():
        errors = errors_on(output, data, observe(output, data))
        remarks.append(f"{names[output.position]} on your {errors.sentence}.")
    rules = network.rules
    sets = map(FuzzySet, rules.beta[:, 0], rules.delta[:, 0])
    return StateText(
        f"{', '.join(names)} = {' + '.join(parts)} ({size})",
        remarks,
        list(_gains(model)),
        list(_modes(model)),
        [_rule_text(model, *pair) for pair in zip(model.readings, sets, strict=True)],
    )


def state_summary(model: StateModel, data: FitArguments = ()) -> Summary:
    text = state_text(model, data)
    lines = [
        line for each in (text.headline, *text.remarks) for line in textwrap.wrap(each, COLUMNS)
    ]
    lines += ["", *_labelled("Gains", text.gains), *_labelled("Modes", text.modes)]
    for count, rule in enumerate(text.rules, start=1):
        lines += ["", *_labelled(f"Rule {count}", [rule.activity])]
        lines += _labelled("  IF", [f"{rule.condition} ({rule.note})"])
        lines += _labelled("  THEN", [rule.consequent])
    return Summary("\n".join(lines + ["", *textwrap.wrap(LEGEND, COLUMNS)] * bool(text.rules)))


def signal_name(model: DynamicModel, reading: RuleReading) -> str:
    name = printable([*model.outputs.names, *model.inputs.names][reading.column])
    moment = f"t{-reading.lag:+d}" if reading.lag else "t"
    return f"{'the change of ' * reading.is_change}{name}({moment})"


def _labelled(label: str, texts: list[str]) -> list[str]:
    lines = [line for text in texts for line in textwrap.wrap(text, COLUMNS - _MARGIN)]
    return [f"{'' if i else label:<{_MARGIN}}{line}" for i, line in enumerate(lines)]


def _poles(model: StateModel) -> np.ndarray:
    n = model.system.network.n_states
    return np.linalg.eigvals(model.linear_part[:n, :n])


def _n_rows(model: StateModel) -> int:
    """The number of training rows. A mode that is slower than that counts as never settling."""
    assert model.profile is not None
    return model.excitation.n_rows if model.excitation else len(model.profile.fingerprints)


def _gains(model: StateModel) -> Iterator[str]:
    line = model.held_inputs().in_user_units(model.linear_part)
    gains, integrates, _ = Gains.of(line, _n_rows(model))
    if gains is None:
        yield "The linear part does not settle, and so has none."
        return
    for output in range(len(gains)):
        yield from gain_sentences(model, gains, integrates, output)


def _modes(model: StateModel) -> Iterator[str]:
    """The slowest comes first."""
    for pole in sorted((each for each in _poles(model) if each.imag >= 0), key=abs, reverse=True):
        decay, angle = -np.log(max(abs(pole), _INSTANT)), abs(np.angle(pole))
        if abs(pole) <= _INSTANT:
            yield "a delay of about one row"
        elif angle:
            period, ratio = _time(model, 2 * np.pi / angle), decay / np.hypot(decay, angle)
            yield f"a resonance with a period of {period} and a damping ratio of {number(ratio, 2)}"
        elif not never_settles(pole, _n_rows(model)):
            yield f"a time constant of {_time(model, 1 / decay)}"
        elif never_settles(1 / pole, _n_rows(model)):
            yield "an integrator"
        else:
            yield f"a growth that doubles in {_time(model, np.log(2) / -decay)}"


def _disturbances(model: StateModel) -> Iterator[str]:
    system = model.system
    for output in system.disturbed:
        size = np.sqrt(system.noise_model.disturbances[output]) * system.y_scales[output]
        lasting = _time(model, -1 / np.log(system.noise_model.persistence[output]))
        yield (
            f"{printable(model.outputs.names[output])} has a disturbance of about "
            f"{number(size, 2)} that no input explains. Forecasts carry it on, with a time "
            f"constant of {lasting}."
        )


def _time(model: DynamicModel, rows: float) -> str:
    if not (seconds := row_seconds(model)):
        return f"{number(rows)} rows"
    fitting = [name for name, size in _TIME_UNITS.items() if rows * seconds >= 2 * size]
    unit = fitting[-1] if fitting else "s"
    return f"{number(rows)} rows ({number(rows * seconds / _TIME_UNITS[unit])} {unit})"


def _rule_text(model: DynamicModel, reading: RuleReading, fuzzy: FuzzySet) -> StateRuleText:
    name, means = signal_name(model, reading), np.array(reading.curve)[:, 1]
    spread, moves, parts = float(np.ptp(reading.along)), [], []
    for output, effect in zip(map(printable, model.outputs.names), reading.effects, strict=True):
        moves.append(f"{output} by {number(abs(effect), 2)}")
        low, high = (
            f"{number(effect * means[at], 2)} at {number_within(reading.along[at], 10 * spread)}"
            for at in np.argsort(effect * means)[[0, -1]]
        )
        parts.append(f"add to {output} between {low} and {high}")
    return StateRuleText(
        f"covers {percent(reading.share)} of rows and moves {', '.join(moves)} (RMS)",
        f"{name} is {number_within(reading.center, reading.width)} ± {number(reading.width)}",
        f"correlation {reading.correlation:.2f}, {fuzzy.shape}, "
        f"uncertainty {fuzzy.uncertainty:.0%}",
        "; ".join(parts),
    )
