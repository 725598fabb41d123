"""Wrap one of our model files as an MLflow model, with a signature and no pickle."""

import io
import tempfile
import warnings
import zipfile
from functools import cache
from importlib import metadata
from pathlib import Path

from it2cfnn.experiments.fingerprints import PACKAGE

LOADER = "it2cfnn_loader"
# The package's own code travels with the model, zipped. Its name is left out: no index has it.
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
    with tempfile.TemporaryDirectory() as scratch:
        loader, archive = Path(scratch, f"{LOADER}.py"), Path(scratch, f"{PACKAGE.name}.zip")
        loader.write_bytes(Path(__file__).with_name("loader.py").read_bytes())
        archive.write_bytes(_zipped_package())
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=LOADER,
            data_path=str(model_file),
            code_paths=[str(loader), str(archive)],
            signature=ModelSignature(inputs, Schema([ColSpec("double", target)])),
            pip_requirements=_requirements(),
        )


@cache
def _zipped_package() -> bytes:
    """One upload in place of hundreds, and no folder that could shadow the installed package."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for path in sorted(PACKAGE.rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                archive.write(path, path.relative_to(PACKAGE.parent))
    return buffer.getvalue()


@cache
def _requirements() -> list[str]:
    return [f"{name}=={metadata.version(name)}" for name in LIBRARIES]
