"""Help that groups commands by task and options by purpose, and ends with an example."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

_OTHERS = "Results"


def _sections(formatter: Any, rows: list[tuple[str, tuple[str, str]]]) -> None:
    for title in dict.fromkeys(title for title, _ in rows):
        with formatter.section(title):
            formatter.write_dl([row for own, row in rows if own == title])


def _example(formatter: Any, text: str | None) -> None:
    """Leave it on one line, so that it can be copied."""
    formatter.write(f"\nExample:\n  salmon-bayes {text}\n")


class Command(TyperCommand):
    """A command whose options stand under the heading of their class."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """List the arguments, the options for the results, and then the other groups."""
        rows = []
        for parameter in self.get_params(ctx):
            record = parameter.get_help_record(ctx)
            if record:
                given = getattr(parameter, "rich_help_panel", None) or _OTHERS
                title = "Arguments" if parameter.param_type_name == "argument" else given
                rows.append(("Help" if parameter.name == "help" else title, record))
        places = {"Arguments": 0, _OTHERS: 1, "Help": 3}
        _sections(formatter, sorted(rows, key=lambda row: places.get(row[0], 2)))

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """Write the example."""
        _example(formatter, self.epilog)


class Commands(TyperGroup):
    """The list of commands."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """List the commands under their tasks."""
        found: Any = self.commands.items()
        _sections(formatter, [(one.rich_help_panel, (name, one.short_help)) for name, one in found])
        formatter.write("\nAdd --help to a command for its options.\n")

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """Write the example."""
        _example(formatter, self.epilog)
