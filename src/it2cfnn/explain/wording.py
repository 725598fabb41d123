"""What the base and a rule's conclusion do to the prediction, in words that suit the link."""

from math import exp
from typing import NamedTuple

from it2cfnn.explain.formatting import as_sum, number, printable
from it2cfnn.explain.outputs import NamedOutput
from it2cfnn.links import LOG, LOGIT, SOFTMAX

# A larger logarithm is written as it is, since its exponential would only be a row of zeros.
_LARGEST_LOG = 12.0


class Sum(NamedTuple):
    """A constant plus some terms, such as " - 2·a + b"."""

    level: float
    constant: str  # `level`, rounded
    terms: str

    def __str__(self) -> str:
        return as_sum(self.constant, self.terms)


class Wording:
    """For parts that add up to the prediction itself."""

    moved = "prediction"
    legend = ""

    def __init__(self, name: str) -> None:
        self.name = name

    @property
    def subject(self) -> str:
        """What the base and the rules add up to."""
        return self.name

    def conclusion(self, added: Sum) -> str:
        return f"add {added}"


class FactorWording(Wording):
    moved = "logarithm"
    legend = (
        "The base and the rules add up to the logarithm of the prediction. A THEN adds the "
        "logarithm of its factor, so a rule that fires at 1/2 multiplies by the square root of it."
    )

    @property
    def subject(self) -> str:
        return f"log({self.name})"

    def conclusion(self, added: Sum) -> str:
        return f"multiply by {_factor(added)}"


class OddsWording(Wording):
    moved = "log-odds"
    legend = (
        "The base and the rules add up to the log-odds, which give the probability "
        "1 / (1 + exp(-log-odds)). A THEN adds the logarithm of its factor."
    )

    @property
    def subject(self) -> str:
        return f"log-odds of {self.name}"

    def conclusion(self, added: Sum) -> str:
        if added.terms or abs(added.level) > _LARGEST_LOG:
            return f"the odds of {self.name} are multiplied by {_factor(added)}"
        way = "higher" if added.level >= 0 else "lower"
        return f"the odds of {self.name} are {number(exp(abs(added.level)))} times {way}"


class ScoreWording(OddsWording):
    moved = "score"
    legend = (
        "Each class has a base and rules, which add up to its score. Its probability is exp(score) "
        "over the sum of those of all classes. A THEN adds the logarithm of its factor, and the "
        "odds are those of its class against all others."
    )

    @property
    def subject(self) -> str:
        return f"score of {self.name}"


def wording_of(named: NamedOutput) -> Wording:
    model = named.model
    name = model.as_classifier().titles[named.position] if model.classes else named.target
    kinds = {LOG: FactorWording, LOGIT: OddsWording, SOFTMAX: ScoreWording}
    return kinds.get(model.link, Wording)(printable(name))


def _factor(added: Sum) -> str:
    if abs(added.level) > _LARGEST_LOG:
        return f"exp({added})"
    factor, varying = number(exp(added.level), 4), f"exp({as_sum('0', added.terms)})"
    return factor if not added.terms else varying if factor == "1" else f"{factor}·{varying}"
