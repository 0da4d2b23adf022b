"""The tutorial and the page on notebooks print what they say."""

import re
import shlex
import subprocess

import pytest

from tests.docs.pages import DOCS, ROOT, fences


@pytest.fixture
def clone(workdir):
    (workdir.folder / "data").symlink_to(ROOT / "data")
    return workdir


def test_the_tutorial_prints_what_it_shows(clone):
    printed, shown = None, []
    for language, code in fences(DOCS / "tutorial.md"):
        if language == "sh":
            *preparation, command = code.splitlines()
            subprocess.run(["sh", "-ec", "\n".join(preparation)], check=True)
            printed = clone.qlof(*shlex.split(command)[1:]).stdout
        elif printed:
            shown += [(excerpt, printed) for excerpt in code.split("...\n")]
    assert len(shown) > 5
    for excerpt, printed in shown:
        assert excerpt in printed


def test_the_examples_for_notebooks_print_what_their_comments_say(clone, capsys):
    code = "".join(code for language, code in fences(DOCS / "notebooks.md") if language == "python")
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*  # (.*)", code, re.MULTILINE)
