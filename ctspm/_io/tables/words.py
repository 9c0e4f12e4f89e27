"""What the names of columns mean, in the languages that assessors use most."""

import re
import unicodedata
from collections.abc import Container
from functools import lru_cache


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


TIME = _set(
    "year years yr yrs yyyy ano anos anio anyo any annee annees an anno jahr jaar ar aar rok vuosi "
    "time times tiempo temps date dates fecha datum temporada"
)
PERIODS = {
    **dict.fromkeys(_set("quarter quarters qtr quart q trimestre trim quartal kvartal"), 4),
    **dict.fromkeys(_set("month months mon mes mois monat mese"), 12),
    **dict.fromkeys(_set("half halfyear semester semestre"), 2),
    **dict.fromkeys(_set("season seas saison estacion period periodo"), 0),
}
"""Parts in a year; 0 where the name does not tell."""

CATCH = _set(
    "catch catches landing landings landed yield yields captura capturas capture captures "
    "desembarque desembarques desembarco desembarcos descargas debarquement debarquements prises "
    "catture sbarchi fang fangst anlandungen vangst removals harvest caton totalcatch totcatch"
)
DISCARDS = _set("discard discards descarte descartes rejets bycatch unallocated unreported")
TOTAL = _set("total totals totale totales totaux tot sum suma somme summe gesamt all overall")
SUMMARY = TOTAL | _set("subtotal mean average avg media promedio moyenne median min max")
EFFORT = _set("effort efforts eff esfuerzo esforco sforzo aufwand hooks hours kwdays days dias")
INDEX = _set(
    "index indices indice idx cpue lpue cpua upue survey surveys campana biomass biomasa biomasse "
    "abundance abundancia ssb tsb stocksize rate rendimiento"
)
VALUE = _set("value values val obs observation observed valor valeur wert estimate data")
UNCERTAINTY = {
    **dict.fromkeys(_set("se ses sd sdev stdev stddev stderr sem error err sigma"), "se"),
    **dict.fromkeys(_set("logse selog logsd sdlog lnse"), "se"),
    **dict.fromkeys(_set("cv cvs rse"), "cv"),
    **dict.fromkeys(_set("factor stdevfac"), "factor"),
    **dict.fromkeys(_set("interval dt"), "interval"),
}
UNCERTAINTY_WORDS = frozenset(UNCERTAINTY)
LIMITS = _set(
    "low lower lo lwr lcl lci ll95 upp upper up hi high upr ucl uci ci min max inf sup var variance"
)
NO_INDEX = _set(
    "n ntrips trips nhauls hauls nsets sets nobs nsamples samples stations nstations tows ntows "
    "vessels nvessels boats tac quota cuota advice price precio revenue temp temperature sst "
    "salinity nao amo enso oni pdo depth lat latitude lon longitude length recruitment recruits "
    "rec f fbar fmsy bmsy msy mortality day week id row percent pct proportion "
    "catchability q timing meanweight m maturity age records vessel "
    "rainfall upwelling biology environment"
)
"""Other quantities that are often kept beside catches and indices."""

ACTIVITY = _set(
    "trips ntrips hauls nhauls sets nsets tows ntows vessels nvessels boats vessel records"
)
"""Counts that measure either the effort of a fishery or the size of a sample."""

GEAR = ("day", "days", "hours", "hrs", "hooks", "lifts", "traps", "pots", "nets", "trips", "boats")
"""Endings of names of effort, as in ``seadays`` or ``traplifts``."""

MODELLED = _set("fit fitted pred predicted")

_MONEY = _set("price precio prix revenue eur euro euros usd gbp nok dkk sek dollars")
_DERIVED = _set(
    "fmsy bmsy msy mortality temperature sst salinity nao amo enso pdo chlorophyll residual "
    "residuals fbar fmort pressure"
)
SECTORS = _set("recreational commercial artisanal industrial subsistence iuu other others")
"""Names that stand for a catch as often as for an index."""

SERIES = _set(
    "series serie name variable index indice survey indicator type kind quantity slot qname"
)
FLEET = _set("fleet flota flotte gear arte metier country pais nation sector fishery")
STOCK = _set("stock area zone zona region division subarea species especie scenario run")
GROUP = STOCK | FLEET | _set("source fuente vessel code sex age season method iter")
COMMENT = _set(
    "note notes comment comments remark remarks notas observaciones flag status unit units"
)
VERSION = _set(
    "nominal nom std stand standardised standardized scaled rel relative raw smooth smoothed log "
    "old new revised rev corrected adjusted updated alt official ices wg fao reported estimated "
    "est final fitted predicted prelim original orig copy bio biomass abun abund abundance "
    "numbers num number geom geomean"
)
"""Words that tell two versions of one series apart."""

MASS = _set("t mt kt kg g lb lbs ton tons tonne tonnes toneladas tm thousand thousands")
_UNIT_WORDS = MASS | _set(
    "year years yr per h hr hour hours day days km nm n no number numbers unit units index in of "
    "relative hooks haul tow trip kw metric million millions x s"
)
_SPICT = {"c": "catch", "i": "index", "e": "effort"}
SYMBOL = re.compile(r"(?i)([cie])[_(]?(?:t|y|obs)?\)?(\d*) ?([(\[].*[)\]])?")
"""The letter for catch, index or effort in equations, as in ``C_t`` or ``E (1000 traps)``."""


@lru_cache(maxsize=4096)
def split(name: str) -> tuple[str, ...]:
    """The words and numbers of a name, in lower case and without accents."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    if spict := re.fullmatch(r"(?i)(obs|time|stdevfac|dt|sdlog)[._ ]?([cie])([\W_\d].*)?", plain):
        lead = () if spict[1].lower() == "obs" else (spict[1].lower(),)
        return (*lead, _SPICT[spict[2].lower()], *split(spict[3] or ""))
    plain = re.sub(r"(?i)\b(s)\.([ed])\b|\b(c)\.(v)\b", r"\1\2\3\4", plain)
    plain = re.sub(
        r"(?i)(?<![a-z])(?:standard|std|st)[\W_]*(?:err(?:or)?|dev(?!fac)(?:iation)?)", "se", plain
    )
    plain = re.sub(r"(?i)stock[\W_]size|^b_?t$", "stocksize", plain)
    if symbol := SYMBOL.fullmatch(plain):
        return (_SPICT[symbol[1].lower()], *split(symbol[2]), *split(symbol[3] or ""))
    if plain.casefold() == "std":  # within a longer name, it may also mean standardised
        return ("se",)
    parts: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+", plain):
        known = word.casefold() in _WHOLE
        parts += (
            [word] if known else re.split(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])", word)
        )
    return tuple(word.casefold() for word in parts)


_WHOLE = CATCH | INDEX | NO_INDEX | EFFORT | TIME | UNCERTAINTY_WORDS


def key(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return "".join(split(name))


def has(name: str, vocabulary: Container[str]) -> bool:
    """Whether any word of a name is in the vocabulary."""
    return any(word in vocabulary for word in split(name))


def without(name: str, vocabulary: frozenset[str] | set[str]) -> str:
    """The `key` of a name after the words of the vocabulary are removed."""
    return "".join(word for word in split(name) if word not in vocabulary)


def is_unit(text: str) -> bool:
    """Whether a text, such as ``kg/h``, is only a unit."""
    parts = re.findall(r"[^\W\d_]+", text.casefold())
    return all(word in _UNIT_WORDS for word in parts) and (
        bool(parts) or text in ("%", "-", "'000")
    )


def is_money_or_share(name: str) -> bool:
    return has(name, _MONEY | {"percent", "pct", "proportion", "share"}) or bool(
        re.search(r"[€$£%]", name)
    )


def is_no_abundance(name: str) -> bool:
    """Whether a name is that of another rate, such as a price, F/Fmsy or a harvest rate."""
    if has(name, INDEX - {"index", "indices", "indice", "idx", "rate"}):
        return False
    removed = has(name, DISCARDS | {"harvest", "exploitation", "survival", "growth"})
    return has(name, _DERIVED) or is_money_or_share(name) or (removed and has(name, {"rate"}))


def is_age(name: str) -> bool:
    """Whether a name is that of one age group, such as ``age3``, ``3`` or ``10+``."""
    return bool(re.fullmatch(r"(?i)(age|edad)?[\W_]?\d\d?\+?", name))


def is_quantile(name: str) -> bool:
    """Whether a name ends like ``2.5%``, ``L95`` or ``q975``."""
    tail = r"(?:0?[.,]?0?2[.,]?5|0?[.,]?97[.,]?5|0?[.,]?05|0?[.,]?95)"
    form = rf"(?:[lu]_?(?:80|90|95)|[pq]_?{tail}|(?:{tail}|5|10|90) ?%)"
    return bool(re.search(rf"(?i)(?<![a-z\d.]){form}$", name))


def titles_catch(title: str) -> bool:
    """Whether the name of a file or sheet says that it holds catches."""
    return has(title, CATCH) and not has(title, INDEX | EFFORT)


def mass_unit(name: str, unit: str) -> str:
    """The unit of a column in a standard spelling, from its brackets or else from its name."""
    parts = split(unit) or [word for word in split(name) if word in MASS - {"g"}]
    tonnes = ("mt", "tm", "ton", "tons", "tonne", "tonnes", "toneladas")
    return " ".join("t" if word in tonnes else word.removesuffix("s") for word in parts)


def is_rate(name: str, unit: str) -> bool:
    """Whether a catch is given per haul, hour or the like. A catch per year is no rate."""
    per = re.search(r"(?i)(?:/|(?<![a-z])(?:per|por|par)(?![a-z]))[\W_]*(\w+)", f"{name} {unit}")
    return bool(per and not has(per[1], TIME | set(PERIODS) | {"y", "a"}))


def same(typed: str, name: str) -> bool:
    """Whether a name that the user typed is this one."""
    return typed.casefold().split() == name.casefold().split()
