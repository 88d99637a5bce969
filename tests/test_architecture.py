"""ARCHITECTURE.md names code that exists, and the layout keeps to its bounds."""

import ast
import re
from collections import Counter

from tests.support import ROOT

SOURCES = [path for package in ("withprofit", "worker", "app") for path in (ROOT / package).rglob("*.py")]


def test_each_equation_leads_to_its_code_and_its_test():
    rows = re.findall(r"`(\S+\.py)::(\w+)` \| `(\S+\.py)`", (ROOT / "ARCHITECTURE.md").read_text("utf-8"))
    assert len(rows) > 15
    for source, name, test in rows:
        assert re.search(rf"^(def|class) {name}\b", (ROOT / "withprofit" / source).read_text("utf-8"), re.M), name
        assert (ROOT / "tests" / test).exists(), test


def test_no_folder_has_more_than_17_modules():
    sizes = Counter(path.parent for path in SOURCES)
    assert [folder for folder, size in sizes.items() if size > 17] == []


def test_only_the_released_shape_is_the_name_of_two_public_classes():
    modules = [ast.parse(path.read_bytes()) for path in SOURCES]
    names = Counter(node.name for module in modules for node in module.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and not name.startswith("_")] == ["Shape"]
