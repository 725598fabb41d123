"""The time of a forecast with bounds beside that of a one-step request, on real MLflow servers.

Run `python -m benchmarks.serving`. With `--against DIR`, the one-step request goes to a second
server that runs the package in that folder, such as the `src` of an earlier release.
"""

import argparse
import http.client
import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.publish import FILES, machine, markdown_table, publish
from it2cfnn.experiments.tracking.server import HOST, choose_port

PAST, STEPS, ROUNDS = 500, 24, 100
PARAMS = """
benchmarks:
  load: {file: load.csv, target: Demand, inputs: [Temperature], lags: [1, 2, 24, 168],
         input_lags: [0, 1], calendar: true, horizon: 24, variants: {default: {}}}
"""


@contextmanager
def served(table: pd.DataFrame, source: str | None) -> Iterator[int]:
    """The port of a server, whose model the pipeline of that `source` has made."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path} | ({"PYTHONPATH": source} if source else {})
    with TemporaryDirectory() as folder:
        quiet = {
            "cwd": folder,
            "env": env,
            "stdout": subprocess.DEVNULL,
            "stderr": subprocess.STDOUT,
        }
        table.to_csv(Path(folder, "load.csv"), index=False)
        Path(folder, "params.yaml").write_text(PARAMS)
        for stage in (
            "fetch",
            "preprocess load",
            "init load",
            "train load",
            "evaluate load",
            "track",
        ):
            subprocess.run(["it2cfnn", "stage", *stage.split()], check=True, **quiet)
        command = [
            "mlflow",
            "models",
            "serve",
            "-m",
            "models:/load@champion",
            "--env-manager=local",
        ]
        address = [f"--host={HOST}", f"--port={(port := choose_port(0))}"]
        with subprocess.Popen(command + address, start_new_session=True, **quiet) as server:
            try:
                while server.poll() is None and not is_up(port):
                    time.sleep(0.5)
                yield port
            finally:
                os.killpg(server.pid, signal.SIGTERM)


def is_up(port: int) -> bool:
    with suppress(OSError):
        connection = http.client.HTTPConnection(HOST, port)
        connection.request("GET", "/ping")
        return connection.getresponse().status == 200
    return False


def seconds(port: int, body: str) -> float:
    connection, began = http.client.HTTPConnection(HOST, port), time.perf_counter()
    connection.request("POST", "/invocations", body, {"Content-Type": "application/json"})
    response = connection.getresponse()
    answer = response.read()
    assert response.status == 200, answer
    return time.perf_counter() - began


def body_of(rows: pd.DataFrame, **more) -> str:
    return json.dumps({"dataframe_records": json.loads(rows.to_json(orient="records")), **more})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="DIR")
    against = parser.parse_args().against
    table = pd.read_csv(FILES / "series" / "vic_elec.csv", nrows=1500).drop(columns="Holiday")
    rows = table[-PAST - STEPS :]
    planned = rows.assign(Demand=rows["Demand"][:PAST])
    bodies = body_of(rows[:PAST]), body_of(planned, params={"coverage": 0.9})
    with ExitStack() as stack:
        ours = stack.enter_context(served(table, None))
        ports = stack.enter_context(served(table, against)) if against else ours, ours
        times = [list(map(seconds, ports, bodies)) for _ in range(ROUNDS)]
    one_step, forecast = (1000 * median(each) for each in zip(*times, strict=True))
    header = ["One step ahead", f"{STEPS} steps with bounds", "Ratio"]
    row = [f"{one_step:.0f} ms", f"{forecast:.0f} ms", f"{forecast / one_step:.2f}"]
    publish("serving", f"{markdown_table(header, [row])}\n\nMeasured on {machine()}.")


if __name__ == "__main__":
    main()
