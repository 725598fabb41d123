"""Wrap one of our model files as an MLflow model, with a signature and no pickle."""

import warnings
from functools import cache
from importlib import metadata
from pathlib import Path

from it2cfnn.experiments.fingerprints import PACKAGE

LOADER = "it2cfnn.experiments.tracking.served"
# The package's own code travels with the model. Its name is left out: no index has it.
LIBRARIES = (
    "charset-normalizer",
    "mlflow",
    "numpy",
    "pandas",
    "pydantic",
    "rich",
    "scikit-learn",
    "scipy",
)


def save_mlflow_model(folder: Path, model_file: Path, columns: list[str], target: str) -> None:
    import mlflow.pyfunc
    from mlflow.models import ModelSignature
    from mlflow.types.schema import AnyType, ColSpec, Schema

    # A column of type double would refuse integers, so the model checks the values itself.
    inputs = Schema([ColSpec(AnyType(), name) for name in columns])
    # An example would be checked by loading the model, which doubles the time of every run.
    warnings.filterwarnings("ignore", ".*input example was not provided")
    mlflow.pyfunc.save_model(
        str(folder),
        loader_module=LOADER,
        data_path=str(model_file),
        code_paths=[str(PACKAGE)],
        signature=ModelSignature(inputs, Schema([ColSpec("double", target)])),
        pip_requirements=_requirements(),
    )


@cache
def _requirements() -> list[str]:
    return [f"{name}=={metadata.version(name)}" for name in LIBRARIES]
