"""The notebooks run from top to bottom, on the public interface alone."""

import ast
import re
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

import covermap

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def run(path, folder):
    notebook = nbformat.read(path, as_version=4)
    kernel = AsyncKernelManager(ip="127.0.0.1")
    client = NotebookClient(notebook, kernel, timeout=300, resources={"metadata": {"path": folder}})
    return client.execute(cleanup_kc=True)


@each_notebook
@pytest.mark.slow
def test_it_runs_and_draws_and_leaves_no_files(path, tmp_path):
    outputs = [output for cell in code_cells(run(path, tmp_path)) for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    # IPython prints the failure of a rich display, and carries on.
    assert [output for output in outputs if output.output_type == "error"] == []
    assert list(tmp_path.iterdir()) == []


@each_notebook
def test_it_is_stored_without_outputs_and_uses_only_public_names(path):
    cells = code_cells(nbformat.read(path, as_version=4))
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    source = "\n".join(cell.source for cell in cells)
    assert set(re.findall(r"\bcovermap\.(\w+)", source)) <= set(covermap.__all__)
    imports = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom)]
    assert {node.module for node in imports if "covermap" in node.module} <= {"covermap_workers"}


def test_the_manual_lists_every_notebook_and_public_name():
    page = (ROOT / "docs/python.md").read_text()
    methods = [name for name in vars(covermap.CoverageModel) if not name.startswith("_")]
    assert [name for name in (*covermap.__all__, *methods) if f"`{name}" not in page] == []
    assert re.findall(r"\.\./notebooks/([\w.-]+)", page) == [path.name for path in NOTEBOOKS]
