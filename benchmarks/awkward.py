"""Error on awkward data, over ridge regression's: `python -m benchmarks.awkward`."""

import warnings

import numpy as np

from benchmarks.awkward_cases import CASES, errors
from benchmarks.publish import markdown_table
from it2cfnn import IT2CFNNRegressor

SEEDS = range(5)


def main():
    rows = []
    for case in CASES:
        ratios = [np.divide(*errors(IT2CFNNRegressor(random_state=s), case, s)) for s in SEEDS]
        rows.append([case, f"{np.median(ratios):.2f}", f"{max(ratios):.2f}"])
    print(markdown_table(["Case", "Median", "Worst"], rows))


if __name__ == "__main__":
    warnings.simplefilter("error")
    main()
