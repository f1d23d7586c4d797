"""What the words in a table's cells stand for."""

import re
from typing import Any

from mpcci.io.spelling import squeezed


def _words(**meanings: str) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


# The words of each role whose cells are words. "any" says nothing, as "Option" does beside "C".
WORDS = {
    "type": _words(
        call="call c calls ce calloption",
        put="put p puts pe putoption",
        digital="digital binary digitalcall binarycall",
        any="option opt vanilla options equityoption indexoption",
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
SHARES = re.compile(r"(common)?(stock|share)s?|stk|equity|equities|etf|underlying")

# Orders and positions as brokers write them, without case or punctuation. A bare "close long" is
# a sale, so only verbs may go with closing.
_HELD = "(position|open|calls?|puts?|options?)*"
_TRADED = "(to|open|opening|close|closing|transaction|calls?|puts?|options?)*"
_PHRASES = {
    "buy": re.compile(
        rf"(you|opening|closing)?(buy(s|er|ing)?|bought|purchased?){_TRADED}(cover|long|back)?"
        rf"|(open|net)?long{_HELD}|bto|btc|bot"
    ),
    "sell": re.compile(
        rf"(you|opening|closing|short)?(sell(s|er|ing)?|sold|sale|writer?|written|wrote)"
        rf"{_TRADED}(short)?|(open|net)?short{_HELD}|sto|stc|sld|sshort"
    ),
}
_VERB = re.compile(r"(?:you\W)?(?:(?P<buy>buy|bought)|(?P<sell>sell|sold))(?![a-z])", re.I)


def side_named(cell: Any) -> str | None:
    """Return "buy" or "sell" if a cell says that and nothing else, as "Sell to Open" does."""
    text = squeezed(str(cell)[:100])
    return next((side for side, phrase in _PHRASES.items() if phrase.fullmatch(text)), None)


def opening_verb(cell: Any) -> str | None:
    """Return "buy" or "sell" if a cell starts with that verb, as "YOU SOLD 2 PUTS" does."""
    return found.lastgroup if (found := _VERB.match(str(cell))) else None


def meaning_of(role: str, cell: Any) -> str | None:
    """Return what a cell stands for in a column with this role, if it is known."""
    meaning = WORDS[role].get(squeezed(str(cell)))
    return meaning or side_named(cell) or opening_verb(cell) if role == "side" else meaning
