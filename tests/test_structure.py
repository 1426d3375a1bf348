"""What import-linter's contracts cannot say about the source."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

ROOT = Path(__file__).parents[1]
PACKAGES = "covermap", "covermap_workers", "covermap_service"


def test_no_modules_import_each_other_in_a_cycle():
    """Imports for annotations and inside functions count too."""
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(graph.modules)


def test_a_class_name_means_one_thing():
    names = Counter(
        node.name
        for folder in ("covermap", "workers", "service")
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef)
    )
    # The API's Note is the library's, as JSON.
    assert [name for name, count in names.items() if count > 1] == ["Note"]
