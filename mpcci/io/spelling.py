"""Telling which key or name a user meant."""

import difflib
import re
from collections.abc import Collection, Mapping
from typing import Any

from mpcci import checks
from mpcci.assets import CORRELATIONS, DIVIDENDS, LIMIT, VOLS
from mpcci.errors import InputError

# The field's other words for each key. They are offered, never accepted, so a key has one spelling.
_OTHER_WORDS = {
    "vol_x": "vol vols volatility volatilities sigma iv volrange vol1 sigma1 volatilityx sigmax",
    "vol_y": "vol2 sigma2 volatility2 volatilityy sigmay",
    "vol_z": "vol3 sigma3 volatility3 volatilityz sigmaz",
    "corr": "rho correlation corrxy corryx corr12 rho12 rhoxy",
    "corr_xz": "corrzx corr13 rho13 rhoxz",
    "corr_yz": "corrzy corr23 rho23 rhoyz",
    "rate": "r rates interest interestrate riskfree riskfreerate",
    "dividend_x": "q div dividend dividends yield divyield dividendyield dividend1 foreignrate",
    "dividend_y": "q2 div2 dividend2 yield2",
    "dividend_z": "q3 div3 dividend3 yield3",
    "cash_dividends_x": "dividend dividends cashdividend cashdividends discretedividends",
    "maturity": "t expiry expiration expires expirydate expirationdate tenor term time years",
    "times": "dates date time schedule maturities observations",
    "time": "date exdate",
    "values": "rates yields vols volatilities ranges",
    "strike": "k strikeprice exerciseprice",
    "spot": "s s0 spots price spotprice underlying",
    "quantity": "qty size amount position units contracts lots weight",
    "weight": "quantity qty size amount",
    "exercise": "style exercisestyle exercisetype",
    "on": "underlying asset",
    "option": "contract trade product instrument book portfolio",
    "model": "market",
    "legs": "positions options book",
    "tol": "tolerance accuracy precision",
    "today": "date asof asofdate valuationdate valuedate pricingdate evaluationdate",
    "day_count": "basis convention daycounter",
    "below": "down lower low",
    "above": "up upper high",
    "steps": "timesteps nsteps",
    "intervals": "nodes points",
}
_FOURTH_ASSET = re.compile(r"(vol|sigma|(cash)?dividends?|corr[xyz1-3]?)[w4][xyz]?")
_HOLDS = {"dividend_x": "a yield", "cash_dividends_x": "amounts on dates"}
# For a key that is real but misplaced: the table that it belongs in.
_HOMES = {
    "quantity": "a leg of a book; write the option under [[option.legs]], with its quantity",
    **dict.fromkeys(("rate", *VOLS, *CORRELATIONS, *DIVIDENDS), "[model]"),
    **dict.fromkeys(("maturity", "payoff", "exercise", "barrier"), "the option"),
    **dict.fromkeys(("strike", "on"), 'the payoff, as in payoff = { type = "Call", strike = 100 }'),
}


def folded(key: str) -> str:
    return key.strip().casefold()


def squeezed(text: str) -> str:
    """Return only the letters and digits of a name, in lower case."""
    return re.sub(r"[\W_]+", "", text.casefold())


def meant(word: str, known: Collection[str]) -> list[str]:
    """Return the known keys for which a word is another name."""
    word = squeezed(word)
    return [key for key in known if word in (squeezed(key), *_OTHER_WORDS.get(key, "").split())]


def _hint(word: str, spelt: Mapping[str, str], is_key: bool) -> str:
    if keys := meant(word, spelt.values()):
        notes = _HOLDS if len(keys) > 1 else {}
        offers = (f'"{key}" ({notes[key]})' if key in notes else f'"{key}"' for key in keys)
        return f"Did you mean {' or '.join(offers)}? "
    if VOLS[0] in spelt and _FOURTH_ASSET.fullmatch(squeezed(word)):
        return f"{LIMIT}. "
    if is_key and (keys := meant(word, _HOMES)):
        return f'The key "{keys[0]}" belongs in {_HOMES[keys[0]]}. '
    nearest = difflib.get_close_matches(word, spelt, n=1, cutoff=0.4)
    return f'Did you mean "{spelt[nearest[0]]}"? ' if nearest else ""


def match(word: str, known: Collection[str], what: str, where: str) -> str:
    """Return the known name that a word spells in any letter case, or offer the nearest."""
    spelt = {folded(name): name for name in known}
    if word in known or folded(word) in spelt:
        return word if word in known else spelt[folded(word)]
    hint = _hint(folded(word[:80]), spelt, what == "key")
    choices = f"The choices are {', '.join(known)}." if known else "It takes none; remove it."
    raise InputError(f"{where}: unknown {what} {word[:80]!r}. {hint}{choices}")


def read_keys(table: Any, known: Collection[str], where: str) -> dict[str, Any]:
    """Return a table with its keys spelt as they are known."""
    if not isinstance(table, Mapping):
        checks.reject(where, table, "give a table of keys and values")
    spelt: dict[str, Any] = {}
    for key, value in table.items():
        if (name := match(key, known, "key", where)) in spelt:
            raise InputError(f"{where}: the key {name!r} is given twice; keep one.")
        spelt[name] = value
    return spelt


def take_keys(table: dict[str, Any], known: Collection[str], where: str) -> dict[str, Any]:
    """Remove these keys from a table, and return those that it had, spelt as they are known."""
    taken = {key: table.pop(key) for key in list(table) if folded(key) in known}
    return read_keys(taken, known, where)
