"""``python -m tests.cli.reference`` writes docs/commands.md from the parser."""

import argparse

from acq_tasks.cli.arguments import build_parser
from tests.support import ROOT

PAGE = ROOT / "docs" / "commands.md"
INTRODUCTION = """# Commands

A failure prints its cause and cure, and exits with 1; with `--json` it also prints `{"error": …}`.
Progress goes to stderr. Every command takes these options:
"""


def rows(actions):
    lines = ["| Argument | Meaning |", "|---|---|"]
    for action in actions:
        value = "" if action.nargs == 0 else action.metavar or action.dest.upper()
        choices = f" One of `{'`, `'.join(action.choices)}`." if action.choices else ""
        words = " ".join([*action.option_strings, value + " …" * (action.nargs == "+")]).strip()
        lines.append(f"| `{words}` | {action.help[0].upper()}{action.help[1:]}.{choices} |")
    return "\n".join(lines) + "\n"


def reference():
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    parts = [INTRODUCTION, rows(commands.choices["demo"]._action_groups[2]._group_actions)]
    for name, parser in commands.choices.items():
        groups = parser._action_groups[:2]
        own = [
            action for group in groups for action in group._group_actions if action.dest != "help"
        ]
        parts += [f"## `acq {name}`\n", parser.description + "\n", *([rows(own)] if own else [])]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(reference())
