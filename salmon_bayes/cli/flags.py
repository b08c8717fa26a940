"""Make a command's flags from its classes of options."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from pydantic.fields import FieldInfo
from typer import Argument, Option

from salmon_bayes.errors import InputError
from salmon_bayes.options import check_options, choices_of, flag_for, groups_of, help_of
from salmon_bayes.report.formats import typed_template
from salmon_bayes.spelling import Spelling

File = Annotated[
    str, Argument(help="A CSV, TSV, xlsx, xls, ods or rda file, or a data set's name.")
]
Out = Annotated[Path, Option("--out", metavar="DIR", help="The folder for the results.")]
Force = Annotated[bool, Option("--force", help="Replace an earlier result.")]
NoReport = Annotated[bool, Option("--no-report", help="Write no page and no figures.")]
Format = Annotated[
    list[str] | None,
    Option(
        "--format",
        metavar="LIST",
        help="Any of html (the default), docx for Word and xlsx for Excel, as html,docx,xlsx.",
    ),
]
Scheduler = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        help="Send an analysis's many fits to a Dask cluster.",
        rich_help_panel="Computing",
    ),
]
Workers = Annotated[
    int | None,
    Option(
        metavar="N",
        help="The cores to use; by default all that have memory.",
        rich_help_panel="Computing",
    ),
]

_WORD_TEMPLATE = inspect.Parameter(
    "word_template",
    inspect.Parameter.KEYWORD_ONLY,
    default=None,
    annotation=Annotated[
        Path | None,
        Option(
            metavar="FILE.docx", help="Write for Word, in this file's styles, header and footer."
        ),
    ],
)
_TYPES = {"switch": bool, "one": str | None, "several": list[str] | None, "pairs": list[str] | None}


def _parameter(flag: str, spelling: Spelling, field: FieldInfo, purpose: str) -> inspect.Parameter:
    switch = spelling.form == "switch"
    repeated = spelling.form in ("several", "pairs")
    shown = flag_for(field).shown or ("KIND" if choices_of(field) else "N")
    text = help_of(field) + " Repeatable." * repeated
    option = Option(flag, help=text, metavar=None if switch else shown, rich_help_panel=purpose)
    return inspect.Parameter(
        spelling.key,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if switch else None,
        annotation=Annotated[_TYPES[spelling.form], option],
    )


def _pairs(texts: list[str], flag: str, field: FieldInfo) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f"Cannot read {flag} '{text}'. Write {flag} {flag_for(field).shown}.")
        if found.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name} twice. Keep one.")
    return found


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Give a function one flag for each field of its arguments that are classes of options."""
    groups: dict[str, Any] = groups_of(function)
    parameters = []
    for name, parameter in inspect.signature(function).parameters.items():
        if name not in groups:
            parameters.append(parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY))
            continue
        fields = groups[name].model_fields
        for flag, spelling in groups[name].flags().items():
            parameters.append(
                _parameter(flag, spelling, fields[spelling.key], groups[name].purpose)
            )

    if "formats" in inspect.signature(function).parameters:
        parameters.append(_WORD_TEMPLATE)

    @wraps(function)
    def wrapper(**typed: Any) -> None:
        template = typed.pop("word_template", None)
        made = {}
        for name, kind in groups.items():
            given = {}
            for flag, (key, form, _) in kind.flags().items():
                value = typed.pop(key)
                if value not in (None, False, []):
                    given[key] = (
                        _pairs(value, flag, kind.model_fields[key]) if form == "pairs" else value
                    )
            made[name] = check_options(kind, given)
        token = typed_template.set(template)
        try:
            function(**typed, **made)
        finally:
            typed_template.reset(token)

    vars(wrapper)["__signature__"] = inspect.Signature(parameters)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
