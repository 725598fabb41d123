"""From a `models:/` address, or a registered version, to our model file inside it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from it2cfnn.errors import InputError
from it2cfnn.experiments.registry.aliases import read_standing
from it2cfnn.experiments.tracking.store import existing_store, registry_uri, store_errors
from it2cfnn.text import listed

if TYPE_CHECKING:
    from mlflow import MlflowClient

    from it2cfnn.estimators.base import AnyEstimator

_ADDRESS = re.compile(r"models:/(?P<name>[^/]+?)(?:@(?P<alias>[\w-]+)|/(?P<version>\d+|latest))/?")
# What `log_model` gives: a model that is not registered.
_LOGGED = re.compile(r"models:/m-[0-9a-f]+")


def with_version(address: str) -> str:
    """With the number of the version, since an alias may move while a command runs."""
    if _LOGGED.fullmatch(address):
        return address
    if not (parts := _ADDRESS.fullmatch(address)):
        raise InputError(
            f"{address!r} names no version. Write models:/NAME@champion, or models:/NAME/3."
        )
    name = parts["name"]
    with store_errors():
        client = existing_store()
        if not (versions := [str(each.version) for each in read_standing(client, name).versions]):
            raise no_such_model(client, name)
        aliases = client.get_registered_model(name).aliases
    known = {"latest": versions[0]} | {k: str(v) for k, v in aliases.items()}
    wanted = parts["alias"] or parts["version"]
    if (version := known.get(wanted, wanted)) not in versions:
        choices = listed([*aliases, *versions])
        raise InputError(f"{name} has no version or alias {wanted!r}. Use one of {choices}.")
    return f"models:/{name}/{version}"


def registered_name(address: str) -> str:
    parts = _ADDRESS.fullmatch(address)
    return parts["name"] if parts else address.removeprefix("models:/")


def no_such_model(client: "MlflowClient", name: str) -> InputError:
    names = [each.name for each in client.search_registered_models() if each.latest_versions]
    remedy = f"Use one of {listed(names)}." if names else "Run `dvc repro` first."
    return InputError(f"There is no registered model {name!r}. {remedy}")


@contextmanager
def model_file(client: "MlflowClient", uri: str) -> Iterator[Path]:
    """A copy of our file in the MLflow model at `uri`, which lasts as long as the block."""
    from mlflow.artifacts import download_artifacts
    from mlflow.exceptions import MlflowException

    stores = {"tracking_uri": client.tracking_uri}
    stores["registry_uri"] = registry_uri() or client.tracking_uri
    with TemporaryDirectory() as scratch:
        with suppress(MlflowException, OSError):
            download_artifacts(uri, dst_path=scratch, **stores)
        if not (marks := sorted(Path(scratch).rglob("MLmodel"))):
            raise InputError(
                f"The files of {uri} are missing or out of reach. Restore them, or use another "
                "version."
            )
        if not (found := list(marks[0].parent.glob("data/*.json"))):
            raise InputError(f"{uri} holds no it2cfnn model. Use one that it2cfnn has logged.")
        yield found[0]


def load_logged(client: "MlflowClient", uri: str) -> "AnyEstimator":
    from it2cfnn.estimators.loading import load

    with model_file(client, uri) as path:
        return load(path)
