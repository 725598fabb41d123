"""What one sweep searches, on which rows. No test row gets past this module."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

from it2cfnn import __version__
from it2cfnn.experiments.data.cases import Case
from it2cfnn.experiments.params import SweepRanges, Variant
from it2cfnn.experiments.sweeps.folds import FoldJob, FoldRows, cut_folds
from it2cfnn.experiments.sweeps.space import SEARCHED, Space, TrialSettings, search_space
from it2cfnn.experiments.variants import build_estimator, forgetting_factors

# They change how a fit is run, and never what it finds.
_WITHOUT_EFFECT = ("n_jobs", "verbose")


@dataclass(frozen=True)
class Sweep:
    benchmark: str
    case: str
    variant_name: str
    variant: Variant
    seed: int
    pareto: bool
    space: Space
    folds: list[FoldRows]
    # The variant's own values of the searched settings, and of the others.
    current: TrialSettings
    fixed: TrialSettings
    # Trials can be compared with each other only while all of this stays the same.
    identity: dict[str, Any]

    @property
    def family(self) -> str:
        return f"{self.benchmark}.{self.variant_name}{'.pareto' if self.pareto else ''}"

    @property
    def study_name(self) -> str:
        digest = hashlib.sha256(json.dumps(self.identity, sort_keys=True).encode())
        return f"{self.family}.{digest.hexdigest()[:10]}"

    def job(self, settings: TrialSettings, fold: int) -> FoldJob:
        return FoldJob(self.folds[fold], self.variant.with_settings(**settings), self.seed)


def plan_sweep(
    case: Case, variant_name: str, variant: Variant, ranges: SweepRanges, pareto: bool
) -> Sweep:
    settings = build_estimator(variant, case.seed).get_params()
    fixed = {k: v for k, v in settings.items() if k not in (*SEARCHED, *_WITHOUT_EFFECT)}
    if variant.online:
        fixed |= {"online": True, "forgetting": forgetting_factors(variant)}
    identity = {
        "training data": case.train.checksum,
        "search space": ranges.model_dump(mode="json"),
        "other settings": fixed,
        "version of it2cfnn": __version__,
    }
    return Sweep(
        benchmark=case.benchmark,
        case=case.name,
        variant_name=variant_name,
        variant=variant,
        seed=case.seed,
        pareto=pareto,
        space=search_space(ranges),
        folds=cut_folds(case.train, case.plan),
        current={name: settings[name] for name in SEARCHED},
        fixed=fixed,
        identity=identity,
    )
