"""Our solver and SciPy's on NIST's problems: `python -m benchmarks.nist [FOLDER of .dat files]`."""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from benchmarks.nist_problems import MAX_ITER, MODELS, NistProblem
from benchmarks.publish import FILES, markdown_table, publish


def with_scipy(method):
    def solve(problem, start):
        tight = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15)
        return least_squares(
            problem.residuals, start, problem.jacobian, method=method, max_nfev=MAX_ITER, **tight
        ).x

    return solve


def main(folder):
    solvers = {
        "it2cfnn": NistProblem.solve,
        '`least_squares(method="trf")`': with_scipy("trf"),
        '`least_squares(method="lm")`': with_scipy("lm"),
    }
    problems = [NistProblem.read(folder, name) for name in MODELS]
    rows = []
    for label, solve in solvers.items():
        with np.errstate(all="ignore"):
            runs = [(p, i + 1, solve(p, s)) for p in problems for i, s in enumerate(p.starts)]
        as_printed = sum(p.digits(theta) >= 4 for p, _, theta in runs)
        missed = [
            f"{p.name} ({i})" for p, i, theta in runs if p.without_misprint().digits(theta) < 4
        ]
        rows.append([label, len(runs) - len(missed), as_printed, ", ".join(missed) or "none"])
    header = ["Solver", "Of 54", "Against the misprint", "Missed (start)"]
    publish("nist", markdown_table(header, rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else FILES.parent / "nist")
