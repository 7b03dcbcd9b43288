"""How help is laid out: whole summaries, then examples, then the options in sections with the usual ones first."""

import inspect
from typing import Any

from typer.core import TyperCommand, TyperGroup

from shared.settings import USUAL

#: Sections for the commands' own options. One that names none is among the usual.
RESULTS, NETWORK, HTTP = "Results", "Ports", "HTTP"
_EXAMPLE = "mendcast "


def description_of(docstring: str | None) -> tuple[list[str], list[str]]:
    """A command's paragraphs, and its examples: the lines of its docstring that start with "mendcast"."""
    lines = inspect.cleandoc(docstring or "").splitlines()
    prose = "\n".join(line for line in lines if not line.startswith(_EXAMPLE))
    paragraphs = [" ".join(paragraph.split()) for paragraph in prose.split("\n\n") if paragraph.strip()]
    return paragraphs, [line for line in lines if line.startswith(_EXAMPLE)]


# The types of contexts and formatters are private to Typer.
class SectionedCommand(TyperCommand):
    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        paragraphs, examples = description_of(self.help)
        for paragraph in paragraphs:
            formatter.write_paragraph()
            with formatter.indentation():
                formatter.write_text(paragraph)
        with formatter.section("Examples" if len(examples) > 1 else "Example"):
            for example in examples:
                # Not wrapped, so that it can be copied.
                formatter.write(f"  {example}\n")

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], USUAL: []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                is_argument = parameter.param_type_name == "argument"
                title = "Arguments" if is_argument else getattr(parameter, "rich_help_panel", None) or USUAL
                sections.setdefault(title, []).append(record)
        is_only = not sections.keys() - {"Arguments", USUAL}
        for title, records in sections.items():
            if records:
                with formatter.section("Options" if title == USUAL and is_only else title):
                    formatter.write_dl(records)


class SectionedGroup(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        width = max(map(len, self.commands))
        for name, command in self.commands.items():
            summary = description_of(command.help)[0][0]
            sections.setdefault(getattr(command, "rich_help_panel", None) or "Commands", []).append(
                (name.ljust(width), summary)
            )
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)
