"""What became of each column of numbers, and the choices that a reader should hear of."""

from collections.abc import Iterator

from salmon_bayes.errors import some
from salmon_bayes.io.broods.blocks import Block
from salmon_bayes.io.broods.clock import FAIR, SETTLED, Finding, Item
from salmon_bayes.io.broods.evidence import agree
from salmon_bayes.io.broods.names import NOT_COUNTS, TOTALS, YEARS, Name, Tier
from salmon_bayes.io.broods.reading import quoted, spanned
from salmon_bayes.io.broods.scenes import Survivor
from salmon_bayes.io.broods.survey import Survey
from salmon_bayes.io.provenance import ColumnUse, Provenance
from salmon_bayes.io.tables.describing import Looks

LEFT_OUT = "left out"
_USES = {
    "brood_year": "brood year",
    "run_year": "calendar year",
    "spawners_cv": "CV of spawners",
    "harvest_cv": "CV of harvest",
    "run_cv": "CV of run",
    "sample_size": "sample size",
    "use": "use flag",
    "escapement_age": "escapement by age",
    "harvest_age": "harvest by age",
}
_WHY_NOT = {
    "derived": "Its header says that it is worked out from other numbers.",
    "yield": "Its header says that it is worked out from other numbers.",
    "bound": "Its header says that it is a bound or an error of an estimate.",
    "cv": "This reading has no use for this CV.",
    "other": "Its header says that it is no count of adult fish.",
    "share": "Its header says that it is a share.",
    "code": "Its header says that it is a code or an index.",
}


def account_of(survey: Survey, chosen: Survivor, stock: tuple[int, ...]) -> Provenance:
    """Tell what each column was used for or why it was not, and warn of what was a choice."""
    table, uses = survey.table, {}
    for role, columns in chosen.reading.roles.items():
        if ("." not in role and role != "age") or role.startswith("index"):
            uses[min(columns)] = (columns, _USES.get(role, role), _confirmed(survey, chosen, role))
    for column in (column for column in stock if survey.names[column].column.numeric):
        uses[column] = ((column,), "stock", "It tells the stocks apart.")
    for name in survey.options.covariates:
        uses[table.column(name)] = ((table.column(name),), "covariate", "It was named so.")
    used = {block: role for role, block, _ in chosen.candidate.blocks}
    used |= {
        b: "escapement_age"
        for b in chosen.scene.blocks
        if b not in used and b.columns[0] in chosen.reading.under("escapement_age").values()
    }
    for block in chosen.scene.blocks:
        why = _sentence(chosen.said.own.get(block, []))
        if block in used:
            own = "recruits by age" if chosen.reading.layout == "brood" else "run by age"
            uses[block.positions[0]] = (
                block.positions,
                _USES.get(used[block], own),
                why or "Its headers are ages.",
            )
        elif not block.doubtful:
            uses[block.positions[0]] = (
                block.positions,
                LEFT_OUT,
                f"{_block_not_used(chosen, block)} {why}".strip(),
            )
    told = {column for columns, _, _ in uses.values() for column in columns}
    for name in survey.names[: len(table.heads)]:
        if name.column.numeric and name.columns[0] not in told:
            uses[name.columns[0]] = (name.columns, LEFT_OUT, _not_used(survey, chosen, name))
    columns_told = tuple(
        ColumnUse(", ".join(table.headers[c] or table.reference(c) for c in columns), use, why)
        for _, (columns, use, why) in sorted(uses.items())
    )
    return Provenance(warnings=tuple(_warnings(survey, chosen)), columns=columns_told)


def _sentence(findings: list[Finding]) -> str:
    """Give the best of the testimony: identities, or else patterns, or else the headers."""
    numeric = [finding for finding in findings if finding.numeric]
    shown = [finding for finding in numeric if finding.identity] or numeric or findings
    return " ".join(list(dict.fromkeys(finding.sentence for finding in shown))[:3])


def _confirmed(survey: Survey, chosen: Survivor, role: str) -> str:
    columns, scene = chosen.reading.roles[role], chosen.scene
    total = next((t for t in scene.totals if t.columns == columns), None)
    found = _sentence([f for f in chosen.said.own.get(total, []) if f.numeric]) if total else ""
    if (
        role == "spawners"
        and len(parts := [n for n in scene.spawner_columns[1:] if n.has("most", "part", "jack")])
        > 1
    ):
        added = sum((name.columns for name in parts), ())
        if match := agree(scene.sample.values(added), scene.spawners):
            found = f"It is {quoted(survey.table, added)} {match}."
    for run, catch in chosen.said.catch.items():
        if (
            catch
            and role in ("spawners", "harvest")
            and run in (chosen.candidate.total, chosen.candidate.run)
        ):
            found = (
                found or f"Escapement and harvest add up to {quoted(survey.table, run.columns)}."
            )
    return found or (
        "It was named so."
        if role in survey.given and role not in survey.implied
        else "By its header alone."
    )


def _block_not_used(chosen: Survivor, block: Block) -> str:
    score, layout = chosen.said.score(block), chosen.reading.layout
    if layout == "brood" and score <= -SETTLED:
        return "These ages are by calendar year, and the recruits were read by brood."
    if layout == "run" and score >= SETTLED:
        return "These ages are by brood, and the table was read by calendar year."
    return (
        "Other columns give the ages." if chosen.candidate.blocks else "This reading uses no ages."
    )


def _not_used(survey: Survey, chosen: Survivor, name: Name) -> str:
    column, table, roles = name.columns[0], survey.table, chosen.reading.roles
    values = chosen.scene.sample.values(name.columns)
    if column in chosen.copies:
        return chosen.copies[column]
    if not (values != 0)[values == values].any():
        return "It has nothing but blanks or zeros here."
    if name.column.looks is Looks.YEARS:
        return f"It holds years, and those of {quoted(table, [chosen.reading.year])} were used."
    if survey.options.guess is False:
        return "The reading does not name it."
    total = next((t for t in chosen.scene.totals if t.columns == name.columns), None)
    rival = "recruits" if "recruits" in roles else "run"
    if total and chosen.reading.layout == "brood" and chosen.said.score(total) <= -SETTLED:
        return f"It is by calendar year. {_sentence(chosen.said.own.get(total, []))}".strip()
    role = rival if name.measure in TOTALS else name.measure
    if not role and not name.has(*NOT_COUNTS):  # The user named another column for its role.
        role = "spawners" if name.has("spawners") else rival if name.has(*TOTALS) else ""
    if role in roles and role not in YEARS:
        return f"{quoted(table, roles[role])} was taken as {_USES.get(role, role)}."
    if name.measure not in ("", "yield", "stock"):
        return f"A {chosen.reading.layout} table has no use for it.".replace("A esc", "An esc")
    if (values[1:] - values[:-1] > 0).all() and not name.sense.words and values.max() <= len(table):
        return "It numbers the rows."
    known = next((why for sense, why in _WHY_NOT.items() if name.has(sense)), None)
    return known or "Its header is unknown, and no identity ties it to the columns that were used."


def _warnings(survey: Survey, chosen: Survivor) -> Iterator[str]:
    table, candidate, scene, said = survey.table, chosen.candidate, chosen.scene, chosen.said
    by_brood = candidate.layout == "brood"
    same_clock = [
        t
        for t in scene.totals
        if (said.score(t) > -SETTLED if by_brood else said.score(t) < SETTLED)
    ]
    choices = [
        ("spawners", chosen.spawners, scene.spawner_columns),
        ("recruits" if by_brood else "run", candidate.total, same_clock),
    ]
    if candidate.layout == "run" and candidate.total is None:
        choices.append(
            (
                "harvest",
                next((h for h in scene.harvests if h.columns == candidate.harvest), None),
                scene.harvests,
            )
        )
    for role, name, rivals in choices:
        if name is None or name.given:
            continue
        others = [
            n for n in rivals if n.columns != name.columns and (n.measure != "run" or not by_brood)
        ]
        taken = f"{quoted(table, name.columns)} was taken as {role}"
        if others:
            listed = some(
                quoted(table, n.columns) for n in sorted([name, *others], key=lambda n: n.columns)
            )
            yield f"Of {listed}, {taken}. Choose another with --column {role}=HEADER."
        elif name.tier >= Tier.WEAK or name.has("part", "jack"):
            yield f"{taken}. If it is not, name the right column with --column {role}=HEADER."
    item: Item | None = candidate.total or (
        candidate.blocks[0][1] if candidate.blocks and not candidate.harvest else None
    )
    if item is not None:
        yield from _of_the_clock(survey, chosen, item)
    for _, block, notation in candidate.blocks:
        dotted = any("." in table.headers[column] for column in block.positions)
        if (
            notation == "gilbert-rich"
            and dotted
            and not block.given
            and not survey.options.age_notation
        ):
            yield (
                f"{spanned(table, block.positions)} were read as Gilbert-Rich ages, whose first digit "
                "is the total age: as European ages they would be too many years in fresh water."
            )
    if candidate.layout == "escapement" and not survey.options.layout:
        unused = [quoted(table, n.columns) for n in scene.others if table.headers[n.columns[0]]]
        for name in (
            n for n in survey.names if n.measure in TOTALS and n.column.looks is Looks.EMPTY
        ):
            yield f"{quoted(table, name.columns)} is empty, so only escapements were read."
        if unused:
            yield (
                "No column of recruits was found, so only escapements were read. If one of "
                f"{some(unused)} holds recruits, name it with --column recruits=HEADER."
            )


def _of_the_clock(survey: Survey, chosen: Survivor, item: Item) -> Iterator[str]:
    """Warn where little says whether counts are by brood, or where something says otherwise."""
    table, by_brood = survey.table, chosen.reading.layout == "brood"
    name = quoted(table, item.columns) if isinstance(item, Name) else spanned(table, item.positions)
    sign, findings = 1 if by_brood else -1, chosen.said.findings(item)
    taken = (
        "the recruits from the spawners in the same row"
        if by_brood
        else "the run of a calendar year"
    )
    other = (
        "the run in that calendar year, use --layout run"
        if by_brood
        else "recruits by brood, use --layout brood"
    )
    against = [
        f for f in findings if sign * f.weight <= -FAIR and (f.numeric or not survey.options.layout)
    ]
    if against:
        yield f"{name} was taken as {taken}, against this evidence: {_sentence(against)} If it is {other}."
    elif sign * chosen.said.score(item) <= SETTLED and not survey.options.layout:
        yield f"{name} was taken as {taken}. If it is {other}."
