"""Tell from a header which layout a table has, and which column plays which part."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from credit_lib.errors import InputError
from credit_lib.files.reading.column import listed, shown
from credit_lib.files.reading.options import Options
from credit_lib.files.reading.periods import moment

BY_OBLIGOR = "a row for each obligor"

_FILLER = {"n", "no", "nr", "nb", "num", "number", "of", "count", "total", "the", "in"}
_UNITS = {"pct", "percent", "percentage", "bp", "bps", "fraction"}
_SPANS = {"year": "year", "yr": "year", "fy": "year", "halfyear": "half-year", "quarter": "quarter"}
_SPANS |= {"qtr": "quarter", "month": "month", "week": "week", "day": "day"}
_NAMES = {
    "period": "(cohort|fiscal|calendar|reporting|report|observation|obs|snapshot|reference|asof|year)?"
    f"({'|'.join(_SPANS)}|period|date)(end|start)?|years|cohort|time|t|asof|yyyymm",
    "by": "(credit|risk|internal|rating|asset|industry|letter)?(grade|rating|class|sector|segment|industry|"
    "bucket|group|category|pool|portfolio|band)(name)?|region|country",
    "obligors": "(rated|performing|active)?(obligors|issuers|firms|companies|borrowers|accounts|loans|names|"
    "exposures|customers|counterparties|institutions|banks|entities)|atrisk|cohortsize|size|population",
    "defaults": "defaults|defaulters|failures|bads|defaulted(obligors|issuers|firms|loans|accounts)",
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

_WORDS = {
    "obligors": r"obligors|issuers|firms|companies|borrowers|accounts|loans|exposures|(?<![a-z])(?:n|count)",
    "defaults": r"defaults|defaulted|failures|(?<![a-z])(?:default|def|d)",
    "rate": r"(?<![a-z])(?:(?:default[ _])?rates?|dr)",
}
_COUNT_OF = r"(?:(?<![a-z])(?:n|no\.?|num|number|#)[ _](?:of[ _])?)?"
_AFFIXES = [
    (role, re.compile(pattern, re.IGNORECASE))
    for role, words in _WORDS.items()
    for pattern in (
        rf"{_COUNT_OF}(?:{words})[ _.:/|-]+(.+)",
        # In "BBB- defaults" the dash is the grade's, and in "B-defaults" it is not.
        rf"(.+?(?:-(?=[ _.:/|(-]))?)[ _.:/|(-]*{_COUNT_OF}(?:{words})\)?",
    )
]
_UNIT_SUFFIX = re.compile(r"[ _,]*[(\[](in )?(%|pct|percent|bps?)[)\]]$|[ _](pct|bps?)$|(?<!\d) ?%$", re.I)


@dataclass
class Layout:
    """The positions of the columns that are read.

    ``values`` has one tuple in a long table, and one for each of the labels ``across`` in a wide one. A
    tuple is a rate, a flag, or obligors and defaults. ``finer`` are further columns of classes.
    """

    name: str
    period: list[int]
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


def span_named(name: str) -> str | None:
    """Return the length of period that a column's name states."""
    words = _words(name)
    return _SPANS.get("".join(words)) or next((_SPANS[word] for word in words[::-1] if word in _SPANS), None)


@lru_cache(maxsize=256)
def role_named(name: str) -> str | None:
    """Return the part that a column of this name plays: the option that would otherwise name it."""
    words = [word for word in _words(re.sub(r"\(.*\)|\[.*\]", "", name)) if word not in _UNITS]
    core = "".join(word for word in words if word not in _FILLER)
    role = next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(core)), None)
    if role in ("defaults", "flag") and ("%" in name or _UNITS & set(_words(name))):
        return "rate"
    if role in ("flag", "id") and (_FILLER & set(words) - {"in", "no", "number"} or "#" in name):
        return "defaults" if role == "flag" else "obligors"  # default count, obligor count
    return role


def ignored(options: Options) -> list[str]:
    """Return the names in the option ``ignore``."""
    return [name.strip().casefold() for name in options.get("ignore", "").split(",") if name.strip()]


class _Header:
    """The columns that could play each part. Options overrule names."""

    def __init__(self, names: list[str], options: Options) -> None:
        self.names, self.options = names, options
        stated = {role: self._named(options[role]) for role in _MEANINGS if role in options}
        if len(set(stated.values())) < len(stated):
            raise InputError("two options name the same column")
        skipped = ignored(options)
        self.free = [
            at
            for at, name in enumerate(names)
            if at not in stated.values() and name.casefold() not in skipped
        ]
        self.roles = {role: [at for at in self.free if role_named(names[at]) == role] for role in _MEANINGS}
        self.classes = self.roles["by"]
        self.roles |= {role: [at] for role, at in stated.items()}

    def _named(self, name: str) -> int:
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
            raise InputError(
                f"the columns {self.listing(found)} could each hold {_MEANINGS[role]}; name one with --{role}"
            )
        return found[0] if found else None

    def required(self, role: str) -> int:
        if (found := self.one(role)) is None:
            raise InputError(
                f"no column for {_MEANINGS[role]} is among {self.listing()}; name it with --{role}"
            )
        return found

    def loosely(self, role: str) -> None:
        """Accept a short or wordy name for a part that the layout is known to need."""
        for at in [] if self.roles[role] else self.free:
            words = _words(self.names[at])
            wordy = role != "rate" and any(_PATTERNS[role].fullmatch(word) for word in words)
            if role_named(self.names[at]) is None and (wordy or _SHORT.get("".join(words)) == role):
                self.roles[role].append(at)

    def period(self) -> list[int]:
        """Return the period's column, or those of the year and of its quarter or month."""
        spans = {span_named(self.names[at]): at for at in self.roles["period"]}
        if len(self.roles["period"]) == 2 and set(spans) in ({"year", "quarter"}, {"year", "month"}):
            return [spans.pop("year"), *spans.values()]
        taken = {at for found in self.roles.values() for at in found}
        return [0] if not spans and 0 not in taken and 0 in self.free else [self.required("period")]


def find_layout(names: list[str], options: Options) -> Layout:
    """Return the layout of a table with the given header."""
    header, wanted = _Header(names, options), options.get("layout")
    roles = header.roles
    valued = any(roles[role] for role in ("defaults", "rate", "flag"))
    if wanted == "wide" or (not wanted and not valued):
        if not roles["period"] and (transposed := _periods_across(header)):
            return transposed
        short = {_SHORT.get(name.casefold()) for name in names}
        long = roles["by"] or {"obligors", "defaults"} <= short | {role for role in roles if roles[role]}
        if wanted or not long:
            return _classes_across(header)
    return _long(header, wanted)


def _long(header: _Header, wanted: str | None) -> Layout:
    roles, options = header.roles, header.options
    by = header.one("by")
    finer = [at for at in header.classes if at != by]
    stated_counts = "obligors" in options or "defaults" in options or "rate" in options
    by_obligor = roles["id"] and (roles["flag"] or roles["defaults"]) and not roles["obligors"]
    by_obligor = by_obligor or (roles["flag"] and (roles["id"] or not roles["obligors"] + roles["rate"]))
    if wanted == "obligor" or "flag" in options or (by_obligor and not wanted and not stated_counts):
        roles["flag"] = roles["flag"] or roles["defaults"]
        flag, identifier = header.required("flag"), next(iter(roles["id"]), None)
        return Layout(BY_OBLIGOR, header.period(), [(flag,)], by, id=identifier)
    if "rate" not in options:
        roles["defaults"] = roles["defaults"] or roles["flag"]
        header.loosely("defaults")
        if roles["defaults"] or not roles["rate"]:
            header.loosely("obligors")
        if not (roles["defaults"] or roles["obligors"]):
            header.loosely("rate")
        if (roles["defaults"] and roles["obligors"]) or not roles["rate"] or stated_counts:
            if not (roles["defaults"] or roles["obligors"]):
                raise InputError(
                    f"no column of defaults or rates is among {header.listing()}; name them with "
                    "--obligors and --defaults, or --rate, or --flag, or use --layout wide"
                )
            counts = (header.required("obligors"), header.required("defaults"))
            return Layout("long counts", header.period(), [counts], by, finer=finer)
    return Layout("long rates", header.period(), [(header.required("rate"),)], by)


def _classes_across(header: _Header) -> Layout:
    period = header.period()
    positions = [at for at in header.free if at not in period and header.names[at]]
    if not positions:
        raise InputError(
            f"the data have only the column {header.listing()}; if that is several, name the --separator"
        )
    kind, values = _grouped(header, positions)
    return Layout(f"wide {kind}", period, list(values.values()), across=list(values))


def _periods_across(header: _Header) -> Layout | None:
    by = header.one("by") or 0
    positions = [at for at in header.free if at != by and header.names[at]]
    if sum(bool(re.search(r"\d\d", header.names[at])) for at in positions) < 2:
        return None
    kind, values = _grouped(header, positions)
    if 2 * sum(moment(label) is not None or moment(label, "mdy") is not None for label in values) <= len(
        values
    ):
        return None
    return Layout(f"wide {kind} with periods across", [], list(values.values()), by, list(values))


def _grouped(header: _Header, positions: list[int]) -> tuple[str, dict[str, tuple[int, ...]]]:
    """Return ``counts`` and each label's pair of columns, or ``rates`` and each label's column."""
    names = {at: _UNIT_SUFFIX.sub("", header.names[at]) or header.names[at] for at in positions}
    found: dict[str, dict[str, tuple[str, int]]] = {"rate": {}, "defaults": {}, "obligors": {}, "plain": {}}
    for at, name in names.items():
        matches = [(role, match[1]) for role, affix in _AFFIXES if (match := affix.fullmatch(name))]
        # In "D obligors" and "D n" the class is D: the shorter word, or else the capital.
        role, label = min(
            matches,
            key=lambda pair: (len(pair[1]), pair[1].islower()),
            default=("plain", name),
        )
        if label.casefold() in found[role]:
            raise InputError(f"the header names the column {shown(header.names[at])} twice")
        found[role][label.casefold()] = label, at
    obligors, defaults = found["obligors"], found["defaults"]
    if obligors.keys() & defaults.keys():
        for these, those, other in [(obligors, defaults, "defaults"), (defaults, obligors, "obligors")]:
            if lone := [at for key, (_, at) in these.items() if key not in those]:
                raise InputError(
                    f"column {shown(header.names[lone[0]])} has no column of {other} to match; "
                    "add one, or set it aside with --ignore"
                )
        return "counts", {label: (at, defaults[key][1]) for key, (label, at) in obligors.items()}
    if len(found["rate"]) > len(found["plain"]):
        return "rates", {label: (at,) for label, at in found["rate"].values()}
    return "rates", {name: (at,) for at, name in names.items()}
