"""The links, flags and commands in the manual exist."""

import re
import shlex

import pytest

from docs.make_settings import commands
from qlof_cli.arguments import build_parser
from tests.docs.pages import DOCS, PAGES, ROOT, anchors, fences, links, tokens

FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*[a-z]")
# Another program's command, up to the end of its line or its pipe.
FOREIGN = re.compile(r"(?<![\w./-])(prefect|pip|uv|docker|aws|dask|pytest|curl|git) [^|\n]*")
QLOF_COMMAND = re.compile(r"(?:^\s*|run\.py |[|&] )qlof ([^\n]*)", re.MULTILINE)
PARSER = build_parser()
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def known_flags():
    """Those of the commands, and of the scripts in the repository."""
    own = {flag for _, actions in commands(PARSER) for action in actions for flag in action.option_strings}
    scripts = [ROOT / "run.py", *(ROOT / "benchmarks").rglob("*.py")]
    declared = re.findall(
        r'add_argument\(\s*"(--[\w-]+)"', "".join(path.read_text("utf-8") for path in scripts)
    )
    return {"--help", "--version", *own, *declared}


KNOWN_FLAGS = known_flags()


@each_page
def test_every_link_leads_to_a_file_and_a_heading(page):
    def resolves(link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return target.exists() and (not anchor or anchor in anchors(target))

    assert [link for link in links(page) if not resolves(link)] == []


def test_the_index_lists_every_page():
    pages = {page.name for page in DOCS.glob("*.md")} - {"README.md"}
    assert pages - set(links(DOCS / "README.md")) == set()


@each_page
def test_every_flag_exists(page):
    texts = (token.content for token in tokens(page) if token.type in ("text", "code_inline", "fence"))
    named = {flag for text in texts for flag in FLAG.findall(FOREIGN.sub("", text.replace("\\\n", "")))}
    assert named - KNOWN_FLAGS == set()


@each_page
def test_every_command_is_one_that_qlof_accepts(page):
    script = "".join(code for language, code in fences(page) if language == "sh").replace("\\\n", "")
    for line in QLOF_COMMAND.findall(script):
        words = shlex.split(line, comments=True)
        end = next((at for at, word in enumerate(words) if re.match(r"\d?[|&<>]", word)), len(words))
        PARSER.parse_args(words[:end])
