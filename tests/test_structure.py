"""The rules of docs/reference/architecture.md that the import contracts do not cover."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

import qkred
from qkred.protocols.registry import all_protocols

PACKAGE = Path(qkred.__file__).parent
SOURCES = {path.relative_to(PACKAGE): path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}


def test_no_module_imports_itself_by_any_way_round():
    graph = grimp.build_graph("qkred", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)


def test_no_two_classes_share_a_name():
    classes = (node for text in SOURCES.values() for node in ast.parse(text).body if isinstance(node, ast.ClassDef))
    names = Counter(node.name for node in classes if not node.name.startswith("_"))
    assert [name for name, count in names.items() if count > 1] == []


def test_nothing_outside_a_protocol_asks_which_one_it_has():
    names = "|".join(protocol.name for protocol in all_protocols())
    question = re.compile(rf"""[=!]= ["']({names})["']|isinstance\([^)]*(PermutationRecord|PermutationTests)""")
    outside = {path: text for path, text in SOURCES.items() if path.parts[0] != "protocols" or len(path.parts) == 2}
    assert [str(path) for path, text in outside.items() if question.search(text)] == []
