"""Put a measured table into its place in the docs."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from it2cfnn.files import write_whole

DOCS = Path(__file__).resolve().parents[1] / "docs"
# Third-party files, which the project does not hold; docs/benchmarks.md lists them.
FILES = Path(os.environ.get("IT2CFNN_BENCHMARK_FILES") or DOCS.parents[1] / "shared" / "practice")


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return f"{named[1] if named else platform.machine()}, Python {platform.python_version()}"


def publish(name: str, markdown: str) -> None:
    """Print `markdown`, and write it between the markers `table:NAME` of docs/benchmarks.md."""
    print(markdown)
    path = DOCS / "benchmarks.md"
    slot = re.compile(rf"(<!-- table:{re.escape(name)} -->).*?(<!-- /table -->)", re.DOTALL)
    text, found = slot.subn(lambda m: f"{m[1]}\n{markdown}\n{m[2]}", path.read_text("utf-8"))
    if not found:
        raise SystemExit(f"docs/{path.name} has no <!-- table:{name} --> marker")
    write_whole(path, text)
