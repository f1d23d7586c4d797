"""What the columns of a book or a chain are called, and the words in them."""

import difflib
import re
from collections.abc import Collection, Sequence
from typing import Any

from mpcci.errors import InputError
from mpcci.io.spelling import squeezed
from mpcci.io.tables.cells import tidy

LEVELS = ("knock_out_below", "knock_out_above", "knock_in_below", "knock_in_above")

# Each role's names, without case or punctuation. Those after the bar have other meanings too, and
# count only when no column has one of those before it.
_NAMES = {
    "quantity": "quantity qty netquantity netqty | position pos contracts lots units size amount",
    "side": "side buysell longshort bs direction",
    "multiplier": "multiplier mult contractmultiplier contractsize lotsize",
    "type": "type right optiontype opttype putcall callput cp pc cpflag optionright | kind payoff",
    "strike": "strike strikes strikeprice exerciseprice | k",
    "maturity": "maturity timetomaturity timetoexpiry | t ttm years tenor",
    "expiry": "expiry expiration expirydate expirationdate expdate exdate expires maturitydate"
    " expiredate | exp",
    "exercise": "exercise exercisestyle exercisetype optionstyle | style",
    "symbol": "symbol optionsymbol contractsymbol occ occsymbol osi localsymbol contractname"
    " | contract instrument option security",
    "underlying": "underlying underlyingsymbol underlyingticker underlier undl und asset"
    " | ticker root stock index",
    "bid": "bid bidprice bestbid bidpx pxbid",
    "ask": "ask askprice bestask askpx pxask offer offerprice bestoffer",
    "call_bid": "callbid callsbid bidcall cbid",
    "call_ask": "callask callsask askcall cask",
    "put_bid": "putbid putsbid bidput pbid",
    "put_ask": "putask putsask askput pask",
    "call_symbol": "calls call",
    "put_symbol": "puts put",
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


def _words(**meanings: str) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


# The words of each role whose cells are words. "any" says nothing, as "Option" does beside "C".
WORDS = {
    "type": _words(
        call="call c calls ce calloption",
        put="put p puts pe putoption",
        digital="digital binary digitalcall binarycall",
        any="option opt vanilla",
    ),
    "side": _words(buy="buy b long l bought", sell="sell s short sold"),
    "exercise": _words(european="european e eu euro", american="american a amer"),
    "barrier_type": _words(
        knock_out="knockout out ko doubleknockout dko",
        knock_in="knockin in ki doubleknockin dki",
        knock_out_above="upandout upout uo",
        knock_out_below="downandout downout do",
        knock_in_above="upandin upin ui",
        knock_in_below="downandin downin di",
    ),
}
# Names that mean different things on different desks, so that the cells must tell.
_LOOSE = {
    "instrument",
    "option",
    "contract",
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


def count_known(names: Sequence[Any]) -> int:
    """Return how many roles these names would fill, which tells a header from other lines."""
    return len({_ROLES[key][0] for key in map(key_of, names) if key in _ROLES})


def roles_of(names: Sequence[str], firsts: Sequence[Any]) -> dict[str, list[int]]:
    """Return the columns in each role, given their names and their first filled cells."""
    ranked: dict[str, dict[int, list[int]]] = {}
    for column, (name, first) in enumerate(zip(names, firsts, strict=True)):
        key = key_of(name)
        place = _ROLES.get(key)
        if key in _LOOSE:
            word = squeezed(str(first))
            place = next(((role, 0) for role in WORDS if word in WORDS[role]), place)
        if place:
            ranked.setdefault(place[0], {}).setdefault(place[1], []).append(column)
        elif first is not None and _BARRIER.search(key):
            raise InputError(
                f"the column {name!r} is about a barrier, but is not one that can be read; name it "
                f"{', '.join(LEVELS)} or rebate, or remove it."
            )
    roles = {role: ranks[min(ranks)] for role, ranks in ranked.items()}
    unknown = [name for name in names if key_of(name) not in _ROLES]
    for role in _WEIGHTY:
        if role not in roles and (near := nearest(role, unknown, _LIKENESS)):
            raise InputError(
                f'the column {near!r} is unknown. Did you mean "{role}"? Rename it either way.'
            )
    return roles


def nearest(role: str, names: Collection[str], likeness: float) -> str | None:
    """Return the name that looks most like a misspelling of a role."""
    spelt = {key: name for name in names if abs(len(key := key_of(name)) - len(role)) <= 1}
    near = difflib.get_close_matches(role, spelt, n=1, cutoff=likeness)
    return spelt[near[0]] if near else None
