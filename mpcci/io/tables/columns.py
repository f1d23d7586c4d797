"""What the columns of a book or a chain are called, and so which role each has."""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from mpcci import checks
from mpcci.errors import InputError
from mpcci.io.spelling import squeezed
from mpcci.io.tables.cells import tidy
from mpcci.io.tables.words import WORDS, meaning_of

Given = Mapping[str, str | None]
"""The role that the caller gave each heading, or None to ignore it. Headings are squeezed."""

LEVELS = ("knock_out_below", "knock_out_above", "knock_in_below", "knock_in_above")

# Each role's names, without case or punctuation. Those after the bar have other meanings too, and
# count only when no column has one of those before it.
_NAMES = {
    "quantity": "quantity qty netquantity netqty | position pos contracts lots units size amount",
    "side": "side buysell longshort bs ls sellbuy shortlong direction",
    "multiplier": "multiplier mult contractmultiplier contractsize lotsize sharespercontract"
    " unitspercontract pointvalue",
    "type": "type right optiontype opttype putcall callput cp pc cpflag optionright | kind payoff",
    "strike": "strike strikes strikeprice exerciseprice | k",
    "strike_thousandths": "strikethousandths",
    "maturity": "maturity timetomaturity timetoexpiry | t ttm years tenor",
    "expiry": "expiry expiration expirydate expirationdate expdate exdate expires maturitydate"
    " expiredate | exp",
    "exercise": "exercise exercisestyle exercisetype optionstyle | style",
    "symbol": "symbol optionsymbol contractsymbol occ occsymbol osi localsymbol contractname"
    " | contract instrument option security",
    "underlying": "underlying underlyingsymbol underlyingticker underlier undl und asset"
    " | ticker stock index | actsymbol stocksymbol basesymbol underlyingname | secid",
    "root": "root optionroot rootsymbol tradingclass",
    "settlement": "settlement settlementtime settlementtype settlementstyle ampm",
    "am_settlement": "amsettlement amsettled",
    "adjusted": "adjusted isadjusted nonstandard isnonstandard ssflag",
    "as_of": "asof asofdate quotedate datadate reportdate positiondate valuationdate snapshotdate"
    " businessdate cobdate | quotedatetime",
    "date": "date | tradedate",  # in a chain the day of a quote, but in a book that of a trade
    "bid": "bid bidprice bestbid bidpx pxbid",
    "ask": "ask askprice bestask askpx pxask offer offerprice bestoffer",
    "call_bid": "callbid callsbid bidcall cbid",
    "call_ask": "callask callsask askcall cask",
    "put_bid": "putbid putsbid bidput pbid",
    "put_ask": "putask putsask askput pask",
    "call_symbol": "calls call callsymbol",
    "put_symbol": "puts put putsymbol",
    "barrier_type": "barriertype barrierkind knock knocktype",
    "barrier": "barrier barrierlevel",
    "below": "below barrierbelow lowerbarrier",
    "above": "above barrierabove upperbarrier",
    "knock_out_below": "knockoutbelow outbelow kobelow downandout",
    "knock_out_above": "knockoutabove outabove koabove upandout",
    "knock_in_below": "knockinbelow inbelow kibelow downandin",
    "knock_in_above": "knockinabove inabove kiabove upandin",
    "rebate": "rebate barrierrebate",
}
_ROLES = {
    name: (role, rank)
    for role, names in _NAMES.items()
    for rank, group in enumerate(names.split("|"))
    for name in group.split()
}
_MAY_HOLD_TICKERS = ("instrument", "option", "contract")
# Names that mean different things on different desks, so that the cells must tell.
_LOOSE = {
    *_MAY_HOLD_TICKERS,
    "type",
    "kind",
    "side",
    "position",
    "pos",
    "action",
    "style",
    "optiontype",
    "barrier",
}
# A title, such as "Date,2027-01-04,Root,SPX", is no header for having these.
_INCIDENTAL = ("root", "settlement", "am_settlement", "adjusted", "as_of", "date", None)
# Units that change nothing. Any other, as in "maturity (days)", makes the name unknown.
_HARMLESS = re.compile(r"[(\[] *(years?|yrs?|y|date|usd|eur|gbp|chf|jpy|[$€£¥]) *[)\]]|\.\d$", re.I)
# To overlook one of these would price another contract without a word.
_WEIGHTY = ("multiplier", "exercise", "underlying", "rebate")
_BARRIER = re.compile(r"barrier|knock|^k[io](level)?$")
_LIKENESS = 0.85  # one slip in a word of seven letters


def key_of(name: Any) -> str:
    """Return a column's name as the tables here spell it."""
    text = str(tidy(name) or "")[:200]
    return squeezed(_HARMLESS.sub("", text).replace("%", "percent"))


def given_roles(columns: Any) -> Given:
    """Check a reader's `columns`, which maps headings to meanings."""
    if columns is None:
        return {}
    checks.instance("columns", columns, Mapping, '{"bid_1545": "bid"}')
    given: dict[str, str | None] = {}
    for heading, meaning in columns.items():
        is_ignored = meaning is None or key_of(meaning) == "ignore"
        if not is_ignored and key_of(meaning) not in _ROLES:
            remedy = f"map each heading to one of {', '.join(_NAMES)} or ignore"
            checks.reject("columns", {heading: meaning}, remedy)
        given[squeezed(str(heading))] = None if is_ignored else _ROLES[key_of(meaning)][0]
    return given


def count_known(names: Sequence[Any], given: Given) -> int:
    """Return how many roles these names would fill, which tells a header from other lines."""
    roles: set[str | None] = {_ROLES[key][0] for key in map(key_of, names) if key in _ROLES}
    roles |= {given.get(squeezed(name)) for name in names}
    return len(roles.difference(_INCIDENTAL))


def roles_of(names: Sequence[str], firsts: Sequence[Any], given: Given) -> dict[str, list[int]]:
    """Return the columns in each role, given their names and their first filled cells."""
    ranked: dict[str, dict[int, list[int]]] = {}
    for column, (name, first) in enumerate(zip(names, firsts, strict=True)):
        if squeezed(name) in given:
            if role := given[squeezed(name)]:
                ranked.setdefault(role, {}).setdefault(-1, []).append(column)
            continue
        key = key_of(name)
        place = _ROLES.get(key)
        if key in _LOOSE:
            fitting = (role for role in WORDS if meaning_of(role, first))
            if key in _MAY_HOLD_TICKERS:  # BTC is also an order to buy
                fitting = (role for role in WORDS if squeezed(str(first)) in WORDS[role])
            place = next(((role, 0) for role in fitting), place)
        if place:
            ranked.setdefault(place[0], {}).setdefault(place[1], []).append(column)
        elif first is not None and _BARRIER.search(key):
            raise InputError(
                f"the column {name!r} is about a barrier, but is not one that can be read; name it "
                f"{', '.join(LEVELS)} or rebate in columns=, or map it to ignore."
            )
    roles = {role: ranks[min(ranks)] for role, ranks in ranked.items()}
    unknown = [name for name in names if key_of(name) not in _ROLES and squeezed(name) not in given]
    for role in _WEIGHTY:
        if role not in roles and (near := nearest(role, unknown, _LIKENESS)):
            raise InputError(
                f'the column {near!r} is unknown. Did you mean "{role}"? Give '
                f'columns={{"{near}": "{role}"}}, or "ignore" in place of "{role}".'
            )
    return roles


def nearest(role: str, names: Collection[str], likeness: float) -> str | None:
    """Return the name that looks most like a misspelling of a role."""
    spelt = {key: name for name in names if abs(len(key := key_of(name)) - len(role)) <= 1}
    near = difflib.get_close_matches(role, spelt, n=1, cutoff=likeness)
    return spelt[near[0]] if near else None
