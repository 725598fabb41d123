"""What was decided about a version, as it is told and as it is kept with the version."""

from typing import TYPE_CHECKING, NamedTuple

from it2cfnn.experiments.registry.aliases import DECISION
from it2cfnn.experiments.tracking.store import LONGEST_TAG
from it2cfnn.text import as_markdown_code

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion

PROMOTED, HELD, PINNED = "promoted", "held back", "champion is pinned"
# The tags with the whole explanation, and with the version that was champion then.
REASON, AGAINST = "reason", "against_version"


class Comparison(NamedTuple):
    champion_rmse: float
    challenger_rmse: float
    compared_on: str

    def __str__(self) -> str:
        return (
            f"RMSE {self.challenger_rmse:.4g} against the champion's {self.champion_rmse:.4g}, "
            f"on {self.compared_on}."
        )


class Decision(NamedTuple):
    promotes: bool
    reason: str
    comparison: Comparison | None = None
    remedy: str = ""

    def __str__(self) -> str:
        return " ".join(str(part) for part in self[1:] if part)


def store_decision(
    client: "MlflowClient",
    version: "ModelVersion",
    outcome: str,
    decision: Decision,
    against: str | None,
) -> None:
    """The outcome goes last, so that a decision that was cut off is made again."""
    facts = decision.comparison._asdict() if decision.comparison else {}
    tags = {key: f"{v:.6g}" if isinstance(v, float) else v for key, v in facts.items()}
    tags |= {REASON: str(decision), AGAINST: against or "none", DECISION: outcome}
    description = as_markdown_code(f"{outcome.capitalize()}. {decision}")
    client.update_model_version(version.name, version.version, description[:LONGEST_TAG])
    for key in set(Comparison._fields) & set(version.tags) - set(tags):
        client.delete_model_version_tag(version.name, version.version, key)
    for key, value in tags.items():
        client.set_model_version_tag(version.name, version.version, key, value[:LONGEST_TAG])
