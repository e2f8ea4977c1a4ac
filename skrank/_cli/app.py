"""The commands, and the layout of their help."""

from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from skrank._cli import experiments, runs, searching
from skrank._cli.options import with_option_groups
from skrank._utils import __version__

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"skrank {__version__}")
        raise typer.Exit


_VERSION = typer.Option(
    "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
)


@app.callback()
def skrank(version: Annotated[bool, _VERSION] = False) -> None:
    """Index, search and evaluate text with lexical ranking models.

    \b
    Try these, which need no download:
      skrank compare
      skrank search scipy-docs "sparse eigenvalues" --model 'D2Q2(mu_d=500)'
    """


class _Command(TyperCommand):
    """Lists each group of options under its own heading. Typer does so only in its Rich help."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        headings = getattr(self.callback, "headings", {})
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            usage, text = parameter.get_help_record(ctx) or ("", "")
            heading = headings.get(parameter.name, "Options")
            if parameter.param_type_name == "argument":
                heading, usage = "Arguments", str(parameter.metavar)
            text += "  [repeatable]" if parameter.multiple else ""
            sections.setdefault(heading, []).append((usage, text))
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)


_COMMANDS: dict[str, Any] = {
    "index": searching.index,
    "search": searching.search,
    "run": searching.run,
    "eval": runs.evaluate,
    "fuse": runs.fuse,
    "tune": experiments.tune,
    "compare": experiments.compare,
}
for _name, _function in _COMMANDS.items():
    app.command(_name, cls=_Command)(with_option_groups(_function))


def options_of(name: str) -> list[str]:
    """The flags of a command, or an empty list if there is no such command."""
    command = getattr(typer.main.get_command(app), "commands", {}).get(name)
    return [flag for parameter in command.params for flag in parameter.opts] if command else []
