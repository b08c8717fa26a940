"""An option that the user gave is obeyed or refused, and never ignored."""

from salmon_bayes.errors import InputError
from salmon_bayes.io.broods.candidates import Candidate
from salmon_bayes.io.broods.reading import quoted, spanned
from salmon_bayes.io.broods.survey import Survey


def refuse_unused(candidate: Candidate, survey: Survey) -> None:
    """Refuse what the user asked for and this reading would not use."""
    table, options = survey.table, survey.options
    roles = {role.partition(".")[0] for role, columns in survey.given.items() if columns}
    unused = {
        "escapement": {
            "recruits",
            "run",
            "harvest",
            "ages",
            "escapement_ages",
            "harvest_ages",
            "harvest_age",
        }
        | {"run_cv", "harvest_cv", "sample_size"},
        "brood": {
            "escapement_ages",
            "harvest_ages",
            "harvest_age",
            "run_cv",
            "harvest_cv",
            "sample_size",
        },
        "run": {"recruits"} if "run" in roles else set(),
    }[candidate.layout]
    if candidate.layout == "escapement" and any(role.startswith("age.") for role in survey.given):
        unused.add("age")
    for role in sorted(roles & unused):
        raise InputError(
            f"{table.name} is read as {'an' if candidate.layout == 'escapement' else 'a'} "
            f"{candidate.layout} table, which has no use for the column given as {role}. Leave "
            "that out, or give another --layout."
        )
    if options.return_age and candidate.layout == "escapement":
        raise InputError(
            f"{table.name} has no run to send back to its broods. Leave out --return-age."
        )
    for _, block, _ in candidate.blocks:
        where = spanned(table, block.positions) if block.of is None else quoted(table, [block.of])
        if options.return_age:
            raise InputError(
                f"{table.name} has ages, in {where}, so its fish do not all return at one age. "
                "Leave out --return-age; or, to pass over those ages, add --column ages=none."
            )
        if candidate.layout == "run" and not block.since_birth:
            raise InputError(
                f"{table.name}: the ages in {where} look like years at sea, which do not tell a "
                "fish's brood. Give each column's total age, as --column age.4=HEADER; or, if "
                "they are total ages, say so with --age-notation total."
            )
