"""Bring a benchmark's files into `data/raw`, and record their checksums or why it is skipped."""

import hashlib
import sys
from dataclasses import asdict, dataclass
from pathlib import Path

from it2cfnn.errors import InputError
from it2cfnn.experiments.data import downloads, pins
from it2cfnn.experiments.params import Benchmark
from it2cfnn.experiments.paths import RAW, read_json, write_json


@dataclass(frozen=True)
class Origin:
    """The SHA-256 of each file of a benchmark or, if it is skipped, the remedy."""

    checksums: dict[str, str]
    skipped: str | None = None


def fetch(name: str, benchmark: Benchmark) -> Origin:
    """Get what is not yet here. A data set that cannot be had is recorded as skipped."""
    origin = _own_file(name, benchmark.file) if benchmark.file else _pinned_files(name)
    write_json(RAW / name / "origin.json", asdict(origin))
    return origin


def read_origin(name: str) -> Origin:
    return Origin(**read_json(RAW / name / "origin.json"))


def _own_file(name: str, file: str) -> Origin:
    path = Path(file).expanduser()
    try:
        with path.open("rb") as stream:
            return Origin({path.name: hashlib.file_digest(stream, "sha256").hexdigest()})
    except OSError as error:
        raise InputError(
            f"Cannot read {file}: {error.strerror}. Correct benchmarks.{name}.file in params.yaml."
        ) from error


def _pinned_files(name: str) -> Origin:
    files = pins.FILES[name]
    try:
        return Origin({f.name: downloads.sha256(downloads.obtain(f, RAW / name)) for f in files})
    except downloads.Unavailable as failure:
        # What went wrong varies from run to run. Recorded, it would rerun the later stages.
        remedy = (
            f"Run again with a network, or put {' and '.join(f.name for f in files)} in a folder "
            f"and set {downloads.MIRROR_VARIABLE} to it."
        )
        print(f"warning: {name} is skipped. Cannot get {failure}. {remedy}", file=sys.stderr)
        for file in files:
            print(f"  {file.name} is {file.url}", file=sys.stderr)
        return Origin({}, skipped=remedy)
