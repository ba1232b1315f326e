"""The layout of --help. Typer's own shows Python's types, such as <bool>, and breaks choices in mid-word."""

import re
from typing import Any

from typer.core import TyperCommand

_SECTIONS = ("Arguments", "Options", "View", "Target", "Input", "Maps", "Planes", "Atoms", "Machine")
_CHOICES = re.compile(r"<(.*\|.*)>")


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(str(each.metavar) for each in self.params if each.param_type_name == "argument")]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in _SECTIONS}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                if parameter.param_type_name == "argument":
                    sections["Arguments"].append((str(parameter.metavar), record[1]))
                else:
                    title = getattr(parameter, "rich_help_panel", None) or "Options"
                    sections[title].append((_CHOICES.sub(r"\1", record[0]), record[1]))
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)
