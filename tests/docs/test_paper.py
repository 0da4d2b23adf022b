"""The code and the tests that the map of the paper cites exist."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
# [`Name`](../path.py), or [`Class.method`](../path.py)
CITED = re.findall(r"\[`([\w.]+)`\]\(\.\./([\w/]+\.py)\)", PAGE)


def defines(path, name):
    scope = ast.parse((ROOT / path).read_text(encoding="utf-8"))
    for part in name.split("."):
        scope = next((node for node in scope.body if getattr(node, "name", None) == part), None)
        if scope is None:
            return False
    return True


def test_every_cited_name_is_defined_in_the_linked_file():
    assert len(CITED) == PAGE.count(".py)")
    assert [(name, path) for name, path in CITED if not defines(path, name)] == []


def test_every_step_of_the_paper_has_code_and_a_test():
    steps = [f"{part}.{step}" for part, last in ((1, 8), (2, 9), (3, 4)) for step in range(1, last + 1)]
    lines = [line.split("|") for line in PAGE.splitlines() if re.match(r"\| \d\.\d", line)]
    assert sorted({step for line in lines for step in re.findall(r"\d\.\d", line[1])}) == steps
    assert all("../qlof_core/" in line[3] and "../tests/" in line[4] for line in lines)
