"""Tell from a header which layout a table has, and which column plays which part."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from credit_lib.errors import InputError
from credit_lib.files.reading.classes import is_withdrawn, rating
from credit_lib.files.reading.column import as_text, listed, shown
from credit_lib.files.reading.numbers import is_number
from credit_lib.files.reading.options import Options, items
from credit_lib.files.reading.periods import moment
from credit_lib.files.reading.sheet import Sheet
from credit_lib.files.reading.vocabulary import UNITS, meanings, split_class, unit_of, without

BY_OBLIGOR, LONG_COUNTS = "a row for each obligor", "long counts"

_FILLER = {"n", "no", "nr", "nb", "num", "number", "of", "count", "total", "the", "in"}
_QUALIFIERS = [
    *UNITS,
    "other unit",
    "annualised",
    "trailing",
    "cumulative",
    "year-to-date",
    "in money",
    "money",
    "thousands",
]
OPENED = (
    "(loan|account)?(open(ed|ing)?|origination|originated|orig|start|issued?|approved|approval|disbursed|"
    "disbursement|booked|booking|funded|granted|inception)(date|dt|d|on|at)?|date(opened|originated|issued)"
)
_SPANS = {"year": "year", "yr": "year", "fy": "year", "halfyear": "half-year", "quarter": "quarter"}
_SPANS |= {"qtr": "quarter", "month": "month", "week": "week", "day": "day"}
_NAMES = {
    "period": "(cohort|fiscal|calendar|reporting|report|observation|obs|snapshot|reference|asof|year)?"
    f"({'|'.join(_SPANS)}|period|date)(end|start)?|years|cohort|time|t|asof|yyyymm",
    "by": "(credit|risk|internal|rating|asset|industry|letter)?(grade|rating|class|sector|segment|industry|"
    "bucket|group|category|pool|portfolio|band)(name)?|region|country",
    "obligors": "(rated|performing|active)?(obligors|issuers|firms|companies|borrowers|accounts|loans|names|"
    "exposures|customers|counterparties|institutions|banks|entities)|atrisk|cohortsize|size|population",
    "defaults": "defaults|defaulters|failures|bads|"
    "defaulted(obligors|issuers|firms|loans|accounts|borrowers)",
    "rate": "(observed|annual|realised|realized)?((default|def|failure|bad)?rates?|defaultfrequency)|"
    "dr|odr|odf",
    "flag": "(is|has)?(default|defaulted|bad|failed)(flag|indicator|ind|status|event)?|flag",
    "id": "(obligor|issuer|firm|company|borrower|account|loan|customer|counterparty|entity)(id|name)?|id",
}
_PATTERNS = {role: re.compile(pattern) for role, pattern in _NAMES.items()}
_SHORT = {"n": "obligors", "count": "obligors", "total": "obligors", "number": "obligors", "obs": "obligors"}
_SHORT |= {"d": "defaults", "k": "defaults", "def": "defaults", "pd": "rate"}
_MEANINGS = {"period": "the period", "by": "the class", "obligors": "obligors", "defaults": "defaults"}
_MEANINGS |= {"rate": "the default rate", "flag": "the default flag", "id": "the obligor"}
_MEANINGS |= {"survivors": "survivors", "to": "the grade reached", "opened": "the day a loan was made"}
_MEANINGS |= {"closed": "the day a loan ended", "default_date": "the day of default"}
STATUS = "(loan|account|mis)?(status|outcome)"
WEIGHT = "n|count|freq|frequency|number|obs"

_WORDS = {
    "survivors": r"survivors|surviving|survived|non[ _-]?default(?:s|ed)?",
    "obligors": r"obligors|issuers|firms|companies|borrowers|accounts|loans|exposures|(?<![a-z])(?:n|count)",
    "defaults": r"defaults|defaulted|failures|(?<![a-z])(?:default|def|d)",
    "rate": r"(?<![a-z])(?:(?:default[ _])?rates?|dr)",
}
_PAIRS = [
    ("counts", ("obligors", "defaults")),
    ("counts", ("survivors", "defaults")),
    ("rates", ("obligors", "rate")),
]
_COUNT_OF = r"(?:(?<![a-z])(?:n|no\.?|num|number|#)[ _](?:of[ _])?)?"
_AFFIXES = [
    (role, re.compile(pattern, re.IGNORECASE))
    for role, words in _WORDS.items()
    for pattern in (
        rf"{_COUNT_OF}(?:{words})[ _.:/|-]+(.+)",
        rf"(?:{words})(?-i:(?<=[a-z])(?=[A-Z0-9]))(.+)",  # nRetail, defaults2001
        # In "BBB- defaults" the dash is the grade's, and in "B-defaults" it is not.
        rf"(.+?(?:-(?=[ _.:/|(-]))?)[ _.:/|(-]*{_COUNT_OF}(?:{words})\)?",
    )
]


@dataclass
class Layout:
    """The positions of the columns that are read.

    ``values`` has one tuple in a long table, and one for each of the labels ``across`` in a wide one. A
    tuple has a column for each of ``parts``. ``finer`` are further columns of classes.
    """

    name: str
    period: list[int]
    parts: tuple[str, ...]
    values: list[tuple[int, ...]]
    by: int | None = None
    across: list[str] = field(default_factory=list)
    finer: list[int] = field(default_factory=list)
    id: int | None = None

    @property
    def labels(self) -> list[int]:
        """The columns that say what a row is about."""
        return [*self.period, *([] if self.by is None else [self.by]), *self.finer]


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).casefold())


@lru_cache(maxsize=256)
def _squeezed(name: str) -> str:
    return "".join(_words(name))


@lru_cache(maxsize=256)
def span_named(name: str) -> str | None:
    """Return the length of period that a column's name states."""
    words = _words(name)
    return _SPANS.get("".join(words)) or next((_SPANS[word] for word in words[::-1] if word in _SPANS), None)


def _role(words: list[str]) -> str | None:
    core = "".join(word for word in words if word not in _FILLER)
    return next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(core)), None)


@lru_cache(maxsize=256)
def role_named(name: str) -> str | None:
    """Return the part that a column of this name plays: the option that would otherwise name it."""
    if "survivors" in meanings(name):
        return None if re.search("rate|%", name, re.IGNORECASE) else "survivors"
    words = _words(re.sub(r"\(.*\)|\[.*\]", "", name))
    role = _role(words) or _role(_words(without(re.sub(r"\(.*\)|\[.*\]", "", name), _QUALIFIERS)))
    if role in ("defaults", "flag", None) and unit_of(name):
        return "rate" if role or re.fullmatch(r"(defaults|failures) per .*", " ".join(words)) else None
    if role in ("flag", "id") and (_FILLER & set(words) - {"in", "no", "number"} or "#" in name):
        return "defaults" if role == "flag" else "obligors"  # default count, obligor count
    return role


class Header:
    """The columns that could play each part. Options overrule names."""

    def __init__(self, sheet: Sheet, options: Options) -> None:
        self.sheet, self.options = sheet, options
        self.names = names = sheet.header
        stated = {role: self.named(options[role]) for role in _MEANINGS if role in options}
        if len(set(stated.values())) < len(stated):
            raise InputError("two options name the same column")
        skipped = items(options, "ignore")
        self.free = [
            at
            for at, name in enumerate(names)
            if at not in stated.values() and name.casefold() not in skipped
        ]
        self.roles: dict[str, list[int]] = {role: [] for role in _MEANINGS}
        for at in self.free:
            self.roles.get(role_named(names[at]) or "", []).append(at)
        self.classes = self.roles["by"]
        self.roles |= {role: [at] for role, at in stated.items()}

    def matching(self, pattern: str) -> list[int]:
        """Return the free columns whose names, in lower case and without punctuation, fit a pattern."""
        return [at for at in self.free if re.fullmatch(pattern, _squeezed(self.names[at]))]

    def holds_dates(self, at: int) -> bool:
        """Say whether a column's first cells could be dates. Those of a blank column could."""
        cells = self.sheet.sample(at)
        dated = (moment(c) or moment(c, "mdy") or re.fullmatch(r"\d{5}", as_text(c)) for c in cells)
        return any(dated) or not any(map(is_number, cells)) and len(set(cells)) < 2

    def named(self, name: str) -> int:
        found = [at for at, other in enumerate(self.names) if other.casefold() == name.strip().casefold()]
        if len(found) != 1:
            many = "more than one" if found else "no"
            raise InputError(f"the data have {many} column {name!r}; they have {self.listing()}")
        return found[0]

    def listing(self, positions: list[int] | None = None) -> str:
        return listed([shown(self.names[at]) for at in positions or range(len(self.names))])

    def one(self, role: str) -> int | None:
        found = self.roles[role]
        if len(found) > 1:
            what = f"could each hold {_MEANINGS[role]}; name one with --{role.replace('_', '-')}"
            raise InputError(f"the columns {self.listing(found)} {what}")
        return found[0] if found else None

    def required(self, role: str) -> int:
        if (found := self.one(role)) is None:
            raise InputError(
                f"no column for {_MEANINGS[role]} is among {self.listing()}; name it with --{role}"
                + ("; defaults give no rate without the size of their cohort" if role == "obligors" else "")
            )
        return found

    def loosely(self, role: str) -> None:
        """Accept a short or wordy name for a part that the layout is known to need."""
        found = []
        for at in [] if self.roles[role] else self.free:
            words = _words(self.names[at])
            wordy = role != "rate" and any(_PATTERNS[role].fullmatch(word) for word in words)
            if meanings(self.names[at]).keys() & {"in money", "money", "amount"} and role != "rate":
                if (role == "defaults") == ("default" in self.names[at].lower()):
                    found.append(at)
            elif role_named(self.names[at]) is None and (wordy or _SHORT.get("".join(words)) == role):
                self.roles[role].append(at)
        self.roles[role] = self.roles[role] or found  # Amounts of money are the last resort.

    def period(self) -> list[int]:
        """Return the period's column, or those of the year and of its quarter or month."""
        self.roles["period"] = self.roles["period"] or self.matching(OPENED + "|vintage")[:1]
        spans = {span_named(self.names[at]): at for at in self.roles["period"]}
        if len(self.roles["period"]) == 2 and set(spans) in ({"year", "quarter"}, {"year", "month"}):
            return [spans.pop("year"), *spans.values()]
        taken = {at for found in self.roles.values() for at in found}
        return [0] if not spans and 0 not in taken and 0 in self.free else [self.required("period")]


def find_layout(header: Header) -> Layout:
    """Return the layout of a table of counts, rates or flags."""
    names, roles, wanted = header.names, header.roles, header.options.get("layout")
    if not any(roles[role] for role in ("defaults", "rate", "flag")):
        roles["flag"] = header.matching(STATUS) if roles["id"] or roles["by"] else []
    valued = any(roles[role] for role in ("defaults", "rate", "flag"))
    if not (wanted or roles["by"] or {"rate", "defaults", "flag"} & set(header.options)):
        # A summary table has the overall figures beside the rates of several classes.
        rates = [(at, _affixed(names[at])) for at in header.free if role_named(names[at]) is None]
        graded = [
            at for at, (role, name) in rates if role == "rate" and (rating(name) or "efault" in names[at])
        ]
        valued = valued and (len(graded) < 2 or bool(roles["obligors"] and roles["defaults"]))
    if wanted == "wide" or (not wanted and not valued):
        if not roles["period"] and (transposed := _periods_across(header)):
            return transposed
        short = {_SHORT.get(name.casefold()) for name in names}
        long = roles["by"] or {"obligors", "defaults"} <= short | {role for role in roles if roles[role]}
        if wanted or not long:
            return _classes_across(header)
    return _long(header, wanted)


def _long(header: Header, wanted: str | None) -> Layout:
    roles, options = header.roles, header.options
    by = header.one("by")
    finer = [at for at in header.classes if at != by]
    stated_counts = "obligors" in options or "defaults" in options or "rate" in options
    if not roles["obligors"] and not roles["id"]:
        cohort = [at for at in header.matching("cohort") if set(roles["period"]) - {at}]
        years = all(moment(cell) for at in cohort for cell in header.sheet.sample(at))
        roles["obligors"] = header.matching(WEIGHT) if roles["flag"] else [] if years else cohort
        roles["period"] = [at for at in roles["period"] if at not in roles["obligors"]]
        roles["survivors"] = roles["survivors"] or (
            header.matching("good") if header.matching("bads?") else []
        )
    sizes = roles["obligors"] + roles["survivors"]
    by_obligor = roles["id"] and (roles["flag"] or roles["defaults"]) and not sizes
    by_obligor = by_obligor or (roles["flag"] and (roles["id"] or not sizes + roles["rate"]))
    if wanted == "obligor" or "flag" in options or (by_obligor and not wanted and not stated_counts):
        roles["flag"] = roles["flag"] or roles["defaults"]
        flag, identifier = header.required("flag"), next(iter(roles["id"]), None)
        return Layout(BY_OBLIGOR, header.period(), ("flag",), [(flag,)], by, id=identifier)
    if "rate" not in options:
        roles["defaults"] = roles["defaults"] or roles["flag"]
        header.loosely("defaults")
        if (roles["defaults"] or not roles["rate"]) and not roles["survivors"]:
            header.loosely("obligors")
        if not (roles["defaults"] or roles["obligors"]):
            header.loosely("rate")
        if (
            (roles["defaults"] and roles["obligors"] + roles["survivors"])
            or not roles["rate"]
            or "defaults" in options
        ):
            if not (roles["defaults"] or roles["obligors"]):
                raise InputError(
                    f"no column of defaults or rates is among {header.listing()}; name them with "
                    "--obligors and --defaults, or --rate, or --flag, or use --layout wide"
                )
            size = "survivors" if "survivors" in options or not roles["obligors"] else "obligors"
            size = size if roles[size] else "obligors"
            parts = {size: header.required(size), "defaults": header.required("defaults")}
            withdrawn = [at for at in header.free if is_withdrawn(header.names[at])]
            if withdrawn and options.get("withdrawals", "keep") != "keep":
                parts["withdrawn"] = withdrawn[0]
            return Layout(
                LONG_COUNTS, header.period(), tuple(parts), [tuple(parts.values())], by, finer=finer
            )
        header.loosely("obligors")
    parts = {"rate": header.required("rate")}
    if len(roles["obligors"]) == 1 and ("rate" not in options or "obligors" in options):
        parts = {"obligors": roles["obligors"][0], **parts}
    return Layout("long rates", header.period(), tuple(parts), [tuple(parts.values())], by)


def _classes_across(header: Header) -> Layout:
    period = header.period()
    positions = [at for at in header.free if at not in period and header.names[at]]
    if not positions:
        raise InputError(
            f"the data have only the column {header.listing()}; if that is several, name the --separator"
        )
    kind, parts, values = _grouped(header, positions)
    return Layout(f"wide {kind}", period, parts, list(values.values()), across=list(values))


def _periods_across(header: Header) -> Layout | None:
    by = header.one("by") or 0
    positions = [at for at in header.free if at != by and header.names[at]]
    if sum(bool(re.search(r"\d\d", header.names[at])) for at in positions) < 2:
        return None
    kind, parts, values = _grouped(header, positions)
    if 2 * sum(moment(label) is not None or moment(label, "mdy") is not None for label in values) <= len(
        values
    ):
        return None
    return Layout(f"wide {kind} with periods across", [], parts, list(values.values()), by, list(values))


def _affixed(heading: str) -> tuple[str, str]:
    """Return the part that a wide table's column plays, and its class."""
    name = split_class(heading)[0]
    if re.search("default|rate", name, re.IGNORECASE):
        name = " ".join(without(name, ["annualised", "trailing", "cumulative", "year-to-date"]).split())
    if role_named(heading) == "rate":
        return "rate", "All"
    matches = [(role, match[1]) for role, affix in _AFFIXES if (match := affix.fullmatch(name))]
    # In "D obligors" and "D n" the class is D: the shorter word, or else the capital.
    return min(matches, key=lambda pair: (len(pair[1]), pair[1].islower()), default=("plain", name))


def _grouped(header: Header, positions: list[int]) -> tuple[str, tuple[str, ...], dict[str, tuple[int, ...]]]:
    """Return ``counts`` or ``rates``, the parts that each label has, and its columns."""
    found: dict[str, dict[str, tuple[str, int]]] = {role: {} for role in [*_WORDS, "plain"]}
    for at in positions:
        role, label = _affixed(header.names[at])
        if label.casefold() in found[role]:
            raise InputError(f"the header names the column {shown(header.names[at])} twice")
        found[role][label.casefold()] = label, at
    for kind, parts in _PAIRS:
        sizes, others = (found[part] for part in parts)
        if not sizes.keys() & others.keys() or (kind == "rates" and sizes.keys() != others.keys()):
            continue
        for these, those, other in [(sizes, others, parts[1]), (others, sizes, parts[0])]:
            if lone := [at for key, (_, at) in these.items() if key not in those]:
                raise InputError(
                    f"column {shown(header.names[lone[0]])} has no column of {other} to match; "
                    "add one, or set it aside with --ignore"
                )
        return kind, parts, {label: (at, others[key][1]) for key, (label, at) in sizes.items()}
    if len(found["rate"]) > len(found["plain"]):
        return "rates", ("rate",), {label: (at,) for label, at in found["rate"].values()}
    return "rates", ("rate",), {split_class(header.names[at])[0]: (at,) for at in positions}
