"""One known brood table, laid out at random in the ways that agencies keep theirs."""

import csv
import io
from dataclasses import dataclass, field

import numpy as np

FIRST, YEARS, AGES = 1985, 34, np.array([3, 4, 5, 6])


def _truth():
    """Escapement, catch and run by year and age, of a Ricker stock fished at varying rates."""
    rng, spin = np.random.default_rng(13), 12
    run, escaped = np.zeros((2, spin + YEARS + 6, 4))
    run[:6] = 9e4 * np.array([0.1, 0.4, 0.38, 0.12])
    for year in range(spin + YEARS):
        run[year] = run[year].round()
        escaped[year] = (
            run[year] * rng.uniform(0.25, 0.75) ** np.array([0.7, 1, 1.1, 1.2])
        ).round()
        spawners = escaped[year].sum()
        recruits = spawners * np.exp(1.4 - 1.3e-5 * spawners + rng.normal(0, 0.5))
        run[year + AGES, range(4)] += recruits * rng.dirichlet([10, 40, 38, 12]) * (year + AGES > 5)
    return escaped[spin : spin + YEARS], run[spin : spin + YEARS]


ESCAPED, RUN = _truth()
YEAR, SPAWNERS = FIRST + np.arange(YEARS), ESCAPED.sum(axis=1)
BROOD = np.stack([np.r_[RUN[age:, i], [np.nan] * age] for i, age in enumerate(AGES)], axis=1)
RECRUITS = BROOD.sum(axis=1)

NAMES = {
    "brood_year": ["Brood Year", "BroodYear", "brood_yr", "BY", "broodyr", "Year", "yr", "Brood"],
    "year": ["Year", "Run Year", "Return Year", "return_year", "yr", "Calendar year"],
    "spawners": [
        *("Spawners", "Escapement", "Escap.", "Escpmt", "ESCP", "S", "spwn", "Total Spawners"),
        *("Total_Spawners_BroodYear", "Spawning Escapement", "Escapementb", "Escapment"),
    ],
    "recruits": [
        "Recruits",
        "Return",
        "Total Return",
        "RTRN",
        "R",
        "rec",
        "Total Recruits",
        "recruit50",
    ],
    "run": ["Run", "Total Run", "N", "Run size", "TotalRun"],
    "harvest": ["Harvest", "Catch", "Total Harvest", "H"],
    "stock": ["Stock", "Stocks", "stk", "CUnm", "watershed", "cu_name_pse", "River", "Fishes of"],
}
EUROPEAN, GILBERT = ["1.1", "1.2", "1.3", "2.3"], ["3.2", "4.2", "5.2", "6.3"]
NOTATIONS = [
    *(["3", "4", "5", "6"],) * 3,
    *(EUROPEAN,) * 2,
    *([label.replace(".", mark) for label in EUROPEAN] for mark in ("_", "")),
    *([label.replace(".", mark) for label in GILBERT] for mark in ("_", "", "sub", ".")),
]
STEMS = {
    "brood": ["{}", "Age {}", "age{}", "R{}", "TR{}", "Age {} Recruits", "recruits_age{}", "rec{}"],
    "run": ["{}", "Age {}", "age{}", "a{}", "RunAge{}"],
    "share": ["Age {}", "P{}", "prop_age{}", "{}", "Age {} (%)"],
}


@dataclass
class Layout:
    """A file's text, the options that go with it, and the broods that it holds."""

    text: str
    options: dict
    broods: dict
    traits: list = field(default_factory=list)


class Maker:
    def __init__(self, seed):
        self.rng, self.traits, self.options = np.random.default_rng(seed), [], {}
        self.known = ~np.isnan(RECRUITS)
        self.scale = 1

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def maybe(self, trait, chance):
        if found := self.rng.random() < chance:
            self.traits.append(trait)
        return found

    def name(self, role):
        return self.pick(NAMES[role])

    def block(self, stems, values, upper=None):
        """Give a group of columns, each as its upper label, its header and its values."""
        stem = self.pick(stems)
        over = [""] * 4
        if upper or (stem == "{}" and self.maybe("label over ages", 0.6)):
            over[0 if upper else self.pick([0, 0, 1, 2])] = upper or self.pick(["Age", "Age class"])
        return [(over[i], stem.format(a), values[:, i]) for i, a in enumerate(self.labels)]

    def brood_table(self):
        spawners, ages = SPAWNERS.copy(), BROOD.copy()
        form = self.pick(["total", "ages", "both", "both", "both"])
        self.traits.append(f"brood {form}")
        total = RECRUITS.copy()
        if form != "total" and self.maybe("a run not counted", 0.12):
            ages[YEAR[:, None] + AGES == 2001] = np.nan
            self.known &= ~np.isin(YEAR, 2001 - AGES)
            total = np.where(np.isnan(total), np.nan, np.nansum(ages, axis=1))
        if form == "both":
            ending = self.pick(["blank", "partial", "not copied", "zero", "word"])
            self.traits.append(f"total {ending}")
            total = np.nansum(ages, axis=1) if ending == "partial" else total
            total[-9:] = np.nan if ending == "not copied" else total[-9:]
        else:
            ending = self.pick(["blank", "blank", "zero", "word"])
        total = [t if t == t else {"zero": 0.0, "word": "Incomplete"}.get(ending, t) for t in total]
        if self.maybe("zeros for ages at sea", 0.2):
            ages[YEAR[:, None] + AGES > YEAR[-1]] = 0
        if self.maybe("an escapement missing", 0.25):
            spawners[7], self.known[7] = np.nan, False
        if self.maybe("zeros before counts", 0.1):
            spawners[:3], self.known[:3] = 0, False
        groups = [[("", self.name("spawners"), spawners)]]
        if form != "ages":
            groups.append(
                [
                    (
                        "",
                        "Total"
                        if form == "both" and self.maybe("bare total", 0.15)
                        else self.name("recruits"),
                        total,
                    )
                ]
            )
        if form != "total":
            groups.append(self.block(STEMS["brood"], ages))
        extras = [
            [("", self.pick(["R/S", "RpS", "Recruits per spawner"]), _plain(RECRUITS / SPAWNERS))]
        ] * self.maybe("R/S", 0.3)
        extras += [[("", "Yield", RECRUITS - SPAWNERS)]] * self.maybe("yield", 0.15)
        extras += [[("", self.name("run"), RUN.sum(axis=1))]] * self.maybe("run beside", 0.2)
        if form != "total" and self.maybe("shares beside", 0.2):
            whole = self.pick([BROOD, RUN])
            extras.append(self.block(STEMS["share"][:3], _shares(whole)))
        return self.name("brood_year"), groups, extras

    def run_table(self):
        run, catch = RUN.sum(axis=1), (RUN - ESCAPED).sum(axis=1)
        groups = [[("", self.name("spawners"), SPAWNERS)]]
        form = self.pick(["run", "harvest", "both", "return", "apart"])
        self.traits.append(f"run {form}")
        if form != "run":
            groups.append([("", self.name("harvest"), catch)])
        if form in ("run", "both", "return"):
            groups.append([("", "Total Return" if form == "return" else self.name("run"), run)])
        if form == "apart":
            for what, fish in (("Escapement", ESCAPED), ("Catch", RUN - ESCAPED)):
                above = self.maybe("labels above", 0.4)
                stem = "{}" if above else what + " age {}"
                values = _shares(fish) if self.maybe("shares", 0.5) else fish
                groups.append(self.block([stem], values, f"{what} by age" if above else None))
        elif self.maybe("shares", 0.5):
            groups.append(self.block(STEMS["share"], _shares(RUN, self.pick([1, 100]))))
        else:
            ages = RUN.copy()
            if self.maybe("an age unknown", 0.2):
                ages[15, 2], self.known[10] = np.nan, False
            groups.append(self.block(STEMS["run"], ages))
        return self.name("year"), groups, []

    def long_table(self):
        by_brood = self.maybe("long by brood", 0.5)
        rows = [
            [
                str(year),
                label,
                *(
                    [SPAWNERS[i], BROOD[i, a]]
                    if by_brood
                    else [ESCAPED[i, a], RUN[i, a] - ESCAPED[i, a]]
                ),
            ]
            for i, year in enumerate(YEAR)
            for a, label in enumerate(self.labels)
            if not (by_brood and np.isnan(BROOD[i, a]))
        ]
        roles = (
            ["brood_year", "spawners", "recruits"] if by_brood else ["year", "spawners", "harvest"]
        )
        names = [*map(self.name, roles)]
        names.insert(1, self.pick(["age", "Age", "ttl_age", "Age class"]))
        columns = [
            [("", name, values)]
            for name, values in zip(names, zip(*rows, strict=True), strict=True)
        ]
        self.traits.append("long form")
        return [columns[i] for i in self.rng.permutation(4)]

    def columns(self):
        self.labels = self.pick(NOTATIONS)
        kind = self.pick(["brood"] * 6 + ["run"] * 3 + ["long"])
        if kind == "long":
            return [group[0] for group in self.long_table()]
        year, groups, extras = self.brood_table() if kind == "brood" else self.run_table()
        noise = self.rng.lognormal(0, 0.5, (3, YEARS))
        for header, values in (
            (self.pick(["Smolts", "SM1", "Fry estimate"]), _plain(1e6 * noise[0], 0)),
            (self.pick(["SST", "PDO", "Flow"]), _plain(noise[1] - 1)),
            (self.pick(["Rec anglers", "Goal lower", "Permits"]), _plain(5e3 * noise[2], 0)),
            ("Comments", self.rng.choice(["", "", "weir washed out", "aerial"], YEARS)),
            (year, YEAR.astype(str)),
        ):
            extras += [[("", header, values)]] * self.maybe(header, 0.12)
        groups += extras
        groups = [groups[i] for i in self.rng.permutation(len(groups))]
        groups.insert(0 if self.rng.random() < 0.85 else 1, [("", year, YEAR.astype(str))])
        return [column for group in groups for column in group]

    def cells(self, values, blank, factor=1):
        def cell(value):
            if isinstance(value, str):
                return value
            if np.isnan(value):
                return blank
            value *= factor
            return f"{value / 1000:.4f}" if self.scale > 1 else f"{value:{self.grouping}.0f}"

        return [*map(cell, values)]

    def layout(self):
        columns = self.columns()
        blank = self.pick(["", "", "NA", ".", "#N/A", "-99", "-989898"])
        self.grouping = "," if self.maybe("thousands separators", 0.2) else ""
        self.scale = 1000 if self.maybe("in thousands", 0.1) else 1
        upper, lower = ([column[i] for column in columns] for i in (0, 1))
        if self.maybe("header on two rows", 0.2):
            for i, text in enumerate(lower):
                if text.count(" ") == 1 and not any(upper) | any(map(str.isdigit, text)) and i:
                    upper[i], lower[i] = text.split()
        body = [*map(list, zip(*(self.cells(c[2], blank) for c in columns), strict=True))]
        several = self.maybe("several stocks", 0.25)
        if several:
            other = [*map(list, zip(*(self.cells(c[2], blank, 3) for c in columns), strict=True))]
            body = [["Alder", *row] for row in other] + [["Birch Creek", *row] for row in body]
            upper, lower = ["", *upper], [self.name("stock"), *lower]
            self.options["stock"] = "Birch Creek"
        if "long form" not in self.traits and self.maybe("a row twice", 0.05):
            body.insert(-12, body[-12])
        body = body[::-1] if self.maybe("newest first", 0.08) else body
        header = [upper, lower] if any(upper) else [lower]
        case = self.pick([str, str, str, str.upper, str.lower])
        header = [[*map(case, row)] for row in header]
        if self.maybe("placeholder row", 0.06):
            header.insert(0, [f"V{i + 1}" for i in range(len(lower))])
        above = [["Birch Creek sockeye, 1985-2018"], *[[]] * self.pick([0, 1])] * self.maybe(
            "title", 0.3
        )
        above += [["All counts are in thousands of fish."]] * (self.scale > 1)
        below = self.below(header, body, lower, several)
        csv.writer(text := io.StringIO(), delimiter=self.pick([",", ",", "\t"])).writerows(
            [row + [""] * (len(lower) - len(row)) for row in [*above, *header, *body, *below]]
        )
        broods = zip(YEAR[self.known], SPAWNERS[self.known], RECRUITS[self.known], strict=True)
        return Layout(text.getvalue(), self.options, {y: (s, r) for y, s, r in broods}, self.traits)

    def below(self, header, body, lower, several):
        dated = [i for i, cell in enumerate(body[0]) if cell.isdigit() and 1984 < int(cell) < 2019]
        rows = []
        if self.maybe("average row", 0.2):
            rows.append(
                [
                    "Average" if i == dated[0] else "" if i in dated else cell
                    for i, cell in enumerate(body[5])
                ]
            )
        if not several and self.maybe("forecasts below", 0.08):
            rows += [[], ["Forecasts"]]
            rows += [
                [str(2019 + n) if i in dated else cell for i, cell in enumerate(body[n])]
                for n in range(3)
            ]
        if self.maybe("second table", 0.06):
            rows += [[], ["Counts of smolts"], ["Year", "Smolts", "Mean length"]]
            rows += [[str(1990 + n), str(5000 + n), "88"] for n in range(6)]
        return rows + [[], ["a Counts after the weir washed out are estimated."]] * self.maybe(
            "note", 0.2
        )


def _plain(values, digits=2):
    return [f"{value:.{digits}f}" if value == value else "" for value in values]


def _shares(fish, whole=1):
    shares = whole * fish / fish.sum(axis=1, keepdims=True)
    return np.array([_plain(row, 6) for row in shares], dtype=object)


def layout(seed):
    return Maker(seed).layout()
