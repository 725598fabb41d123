"""From a variant in `params.yaml` to an estimator."""

from it2cfnn.estimators.regressor import IT2CFNNRegressor
from it2cfnn.experiments.params import Variant


def build_estimator(variant: Variant, seed: int) -> IT2CFNNRegressor:
    """The variant's unfitted regressor. An online variant's factor is chosen in training."""
    settings = variant.settings | {"random_state": seed}
    if variant.online:
        settings.pop("forgetting", None)
    make = IT2CFNNRegressor.paper if variant.preset == "paper" else IT2CFNNRegressor
    return make(**settings)
