import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_each_class_name_means_one_thing():
    names = Counter(
        node.name.lstrip("_")
        for package in ("mfcl_torch", "converters")
        for path in (ROOT / package).rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef)
    )
    assert names["Spec"] == 1
    assert [name for name, count in names.items() if count > 1] == []
