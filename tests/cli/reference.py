"""``python -m tests.cli.reference`` writes docs/commands.md from the parser."""

import argparse

from acq_tasks.cli.arguments import build_parser
from tests.support import ROOT

PAGE = ROOT / "docs" / "commands.md"
PAGE_TEXT = """# Commands

A failure prints its cause and cure, and exits with 1; `--json` also prints `{{"error": …}}`.
Progress goes to stderr. `acq COMMAND --help` explains each argument. Every command takes these:

| Argument | Meaning |
|---|---|
{common}

| Command | Arguments | Does |
|---|---|---|
{commands}
"""


def usage(action):
    value = "" if action.nargs == 0 else action.metavar or action.dest.upper()
    words = " ".join([*action.option_strings, value + " …" * (action.nargs == "+")]).strip()
    return f"`{words}`"


def command_row(name, parser):
    groups = parser._action_groups[:2]
    own = [action for group in groups for action in group._group_actions if action.dest != "help"]
    return f"| `acq {name}` | {', '.join(map(usage, own))} | {parser.description} |"


def reference():
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    common = commands.choices["demo"]._action_groups[2]._group_actions
    return PAGE_TEXT.format(
        common="\n".join(f"| {usage(a)} | {a.help[0].upper()}{a.help[1:]} |" for a in common),
        commands="\n".join(command_row(*each) for each in commands.choices.items()),
    )


if __name__ == "__main__":
    PAGE.write_text(reference())
