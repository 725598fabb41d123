"""Draw the picture of two rules, docs/images/rules.png: `python -m benchmarks.picture`."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from it2cfnn import IT2CFNNRegressor
from it2cfnn.experiments.data.generated import synthetic_function, synthetic_points
from it2cfnn.explain.figures.rules import plot_membership, plot_rules
from it2cfnn.files import write_whole

PICTURE = Path(__file__).resolve().parents[1] / "docs/images/rules.png"
NOISE = 0.3
MOST_BYTES = 150_000


def draw() -> Figure:
    """Two full rules on the paper's synthetic function, with the text that `summary` gives."""
    X = pd.DataFrame(synthetic_points(seed=0), columns=["x1", "x2"])
    noise = np.random.default_rng(0).normal(0, NOISE, len(X))
    y = pd.Series(synthetic_function(X.to_numpy()) + noise, name="y")
    model = IT2CFNNRegressor(n_rules=2, random_state=0).fit(X, y)
    rules = [block for block in model.summary().split("\n\n") if block.startswith("Rule")]
    figure = Figure(figsize=(11.4, 5.2), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=[5.2, 6.2])
    plot_rules(model, X, y, ax=left.subplots())
    cells = right.add_gridspec(2 * len(rules), 2, height_ratios=[1.25, 1] * len(rules))
    for i, rule in enumerate(rules):
        words = right.add_subplot(cells[2 * i, :])
        words.set_axis_off()
        look = {"family": "monospace", "fontsize": 9, "linespacing": 1.4, "va": "center"}
        words.text(-0.06, 0.45, rule, **look).set_in_layout(False)
        for j in range(2):
            sets = plot_membership(model, i + 1, j + 1, ax=right.add_subplot(cells[2 * i + 1, j]))
            if j:
                sets.legend().remove()
            sets.tick_params(labelsize=8)
            sets.set_ylabel("" if j else "membership", fontsize=8)
    return figure


def main() -> None:
    drawn, packed = io.BytesIO(), io.BytesIO()
    draw().savefig(drawn, format="png", dpi=130)
    Image.open(drawn).convert("RGB").quantize(256).save(packed, format="png", optimize=True)
    if packed.tell() > MOST_BYTES:
        raise SystemExit(f"The picture takes {packed.tell():,} bytes, over {MOST_BYTES:,}.")
    write_whole(PICTURE, packed.getvalue())
    print(f"{PICTURE.name}: {packed.tell():,} bytes")


if __name__ == "__main__":
    main()
