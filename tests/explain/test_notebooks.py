import ast
import shutil
from pathlib import Path

import nbclient
import nbformat
import pytest

FOLDER = Path(__file__).resolve().parents[2] / "notebooks"
# What each must show, and how many figures.
EXPECTED = {
    "1-rules": (["Rule 2", "flat-topped"], 5),
    "2-runs-and-sweeps": (["two_rules", "metrics.test_rmse", "params.lambda0"], 1),
    "3-file-to-forecast": (["Valve [%](t-2)"], 2),
}
LOGIC = (ast.FunctionDef, ast.ClassDef, ast.Lambda, ast.For, ast.While, ast.If, ast.comprehension)


@pytest.mark.parametrize("name", [path.stem for path in sorted(FOLDER.glob("*.ipynb"))])
def test_a_notebook_holds_no_logic_and_runs(name, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    folder = shutil.copytree(FOLDER, tmp_path / "notebooks")
    notebook = nbformat.read(folder / f"{name}.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells), "commit notebooks without their outputs"
    code = ast.parse("\n".join(cell.source for cell in cells))
    assert not [node for node in ast.walk(code) if isinstance(node, LOGIC)]
    nbclient.execute(notebook, cwd=str(folder), timeout=300)
    shown = [output.get("data", {}) for cell in cells for output in cell.outputs]
    words, figures = EXPECTED[name]
    text = "".join(data.get("text/plain", "") for data in shown)
    assert [word for word in words if word not in text] == []
    assert sum("image/png" in data for data in shown) == figures
