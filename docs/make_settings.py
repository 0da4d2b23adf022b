"""Write settings.md from the settings model and the commands' parser.

python docs/make_settings.py
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from qlof_cli.arguments import build_parser
from qlof_core.settings import SCOPES, SECTIONS, Settings

PAGE = Path(__file__).with_name("settings.md")
HEAD = """\
# Settings

<!-- `python docs/make_settings.py` writes this page. Change a setting's declaration, and run that. -->

A setting is a flag on the command line. In [Python](notebooks.md), and in the `settings` of a
[deployment](deployments.md), it has the same name with `_` for `-`: `--group-by site` is `group_by=["site"]`.
Under `--auto`, qlof's own choices take the place of the defaults. Where a line names backends, only those
read the setting.
"""
LIMITS = {"ge": "at least", "gt": "above", "le": "at most"}


def commands(parser: argparse.ArgumentParser, name: str = "qlof") -> Iterator[tuple[str, list]]:
    """Each command's full name, such as `qlof cache list`, with its arguments."""
    branches = [action for action in parser._actions if isinstance(action, argparse._SubParsersAction)]
    if not branches:
        yield name, [action for action in parser._actions if action.dest != "help"]
    for branch in branches:
        for word, child in branch.choices.items():
            yield from commands(child, f"{name} {word}")


def page() -> str:
    arguments = dict(commands(build_parser()))
    of_scan = {action.dest: action for action in arguments["qlof scan"]}
    blocks = [HEAD]
    for section in SECTIONS:
        lines = [_setting(name, of_scan[name]) for name in section.model_fields]
        title = section.model_config["title"].capitalize()
        blocks.append(f"## {title}\n\n{_table(['flag', 'meaning', 'values', 'backends'], lines)}")

    takers, own = [], {}
    for command, actions in arguments.items():
        takes_settings = {action.dest for action in actions} >= set(Settings.model_fields)
        takers += [f"`{command}`"] * takes_settings
        for action in actions:
            if action.option_strings and not (takes_settings and action.dest in Settings.model_fields):
                own.setdefault((_usage(action), _meaning(action)), []).append(command.removeprefix("qlof "))
    lines = [[", ".join(f"`{name}`" for name in names), *flag] for flag, names in own.items()]
    blocks.append(
        f"## Flags of single commands\n\nThese commands take all the settings above: {', '.join(takers)}.\n\n"
        + _table(["command", "flag", "meaning"], lines)
    )
    return "\n".join(blocks)


def _setting(name: str, action: argparse.Action) -> list[str]:
    limits = [
        f"{words} {getattr(note, limit):,}"
        for note in Settings.model_fields[name].metadata
        for limit, words in LIMITS.items()
        if hasattr(note, limit)
    ]
    values = [f"`{choice}`" for choice in action.choices or ()] or limits
    return [_usage(action), _meaning(action), ", ".join(values), ", ".join(SCOPES[name].read_by)]


def _usage(action: argparse.Action) -> str:
    value = action.metavar or ("NAME" if action.choices else action.dest.upper())
    values = "" if action.nargs == 0 else f" {value}..." if action.nargs in ("*", "+") else f" {value}"
    return f"`{action.option_strings[-1]}{values}`"


def _meaning(action: argparse.Action) -> str:
    return (action.help or "").replace("%%", "%")


def _table(header: list[str], lines: list[list[str]]) -> str:
    """Without the columns that are empty on every line."""
    columns = [column for column in zip(header, *lines, strict=True) if any(column[1:])]
    first, *rest = ([cell.replace("|", "\\|") for cell in line] for line in zip(*columns, strict=True))
    return "".join(f"| {' | '.join(line)} |\n" for line in (first, ["---"] * len(first), *rest))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
