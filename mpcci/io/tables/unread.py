"""What the columns of a table that have no role may still say of its rows.

Each is either given a role, or refused, or warned of. ``columns={heading: "ignore"}`` exempts it.
"""

import re

from mpcci.dates import day_of
from mpcci.io.spelling import squeezed
from mpcci.io.tables.cells import date_readings
from mpcci.io.tables.sheet import Sheet
from mpcci.io.tables.words import WORDS, opening_verb, side_named

# Under these headings STO is Stockholm, Short is a tax rate and American is a place.
_OTHER_SUBJECT = re.compile(
    r"exch|venue|market|currency|ccy|coin|term$|period|region|country|desk|name$|ticker"
)
_SELLING = re.compile(
    r"\b(sell(s|ing)?|sold|written|wrote|short(?![- ]?(term|dated)))\b|^s(\W?[oc])?$", re.I
)
_BUYING = re.compile(r"\b(buy|bought|long)\b", re.I)
_SIGN_HEADING = re.compile(
    r"(is)?(short|long|sell|buy|sold|written)(flag|qty|quantity|position)?|sign|debitcredit|drcr"
)
_ENDED = re.compile(
    r"closed|cancell?ed|rejected|void|deleted|terminated|unwound|expired|exercised|assigned"
    r"|matured|inactive|knockedout|knockedin|unfilled"
)
_ENDED_HEADING = re.compile(r"(close|closed|closing|exit|unwind|termination)date|dateclosed")
_FLAG_HEADING = re.compile(r"(?:is)?(?:(?P<live>active|open|live)|closed|cancell?ed|expired)")
_OTHER_PRODUCT = re.compile(
    r"(asian|bermudan|lookback|quanto|cliquet|barrier|binary|digital|(one|no)touch|knock(in|out)"
    r"|(up|down)(and)?(in|out))(option|call|put)?s?|futures?(option)?|fut|fop"
)
_SIZE_HEADING = re.compile(
    r"deliverable|multiplier|(contract|lot)(size|unit)|percontract$|^(conversion|cover)?ratio$"
)
_STYLE_HEADING = re.compile(r"exercise|style|^ae$|^ea$")
_UNDERLYING_HEADING = re.compile(r"^(name|product|company|issuer|security)(name)?$|ticker$|symbol$")
_TICKER = re.compile(r"[$^]?[A-Z][A-Z.]{0,5}")
_TIME_HEADING = re.compile(r"^(?!.*(last|trade|exp|settle|matur)).*(time|updated|snap)")
_MONEY_HEADING = re.compile(r"price|premium|fee|cost|commission|value|pnl|margin")
# Rows under these words are two accounts of one thing, and would be counted twice.
_ALTERNATIVES = ({"upper", "lower"}, {"summary", "lot"})


def adopt_styles(sheet: Sheet) -> None:
    """Read a column that says only European or American as the style, whatever its heading."""
    for column in sheet.unread():
        words = {squeezed(text) for text in sheet.distinct(column)}
        is_expected = _STYLE_HEADING.search(squeezed(sheet.rows.names[column]))
        styles = set(WORDS["exercise"]) if is_expected else {"european", "american"}
        if words and words <= styles and not _has_other_subject(sheet, column):
            sheet.roles.setdefault("exercise", []).append(column)


def adopt_sides(sheet: Sheet) -> None:
    """Read a column that speaks of buying and selling as the side, if nothing else gives it."""
    for column in sheet.unread():
        texts = sheet.distinct(column)
        are_letters = {text.lower() for text in texts} in ({"b", "s"}, {"l", "s"})
        if _has_other_subject(sheet, column):
            texts, are_letters = list(filter(opening_verb, texts)), False
        if are_letters or any(map(side_named, texts)):
            sheet.roles.setdefault("side", []).append(column)


def check_sides(sheet: Sheet, quantities: list[float], has_signs: bool) -> None:
    """Object to any cell that gives a position the other sign."""
    for column in sheet.unread():
        heading, is_other = sheet.rows.names[column], _has_other_subject(sheet, column)
        remedy = f'give columns={{"{heading}": "side"}}, or "ignore" in place of "side"'
        if not has_signs and _SIGN_HEADING.fullmatch(squeezed(heading)):
            sheet.note(
                f"the column {heading!r} may say which positions are short, but all are read as "
                f"long; make the short quantities negative, or {sheet.ignoring(column)}"
            )
        for row, text in enumerate(sheet.read(column, str)):
            if not text or not quantities[row]:
                continue
            side = "buy" if quantities[row] > 0 else "sell"
            if not is_other and side_named(text) not in (None, side):
                sheet.refuse(row, column, f"the position has the other sign; {remedy}")
            is_a_sale = not has_signs and _SELLING.search(text) and not _BUYING.search(text)
            if side == "buy" and (is_a_sale or opening_verb(text) == "sell"):
                said = f"{sheet.place(row)} is read as long, but {heading!r} says {text[:60]!r}"
                sheet.note(f"{said}; {remedy}")
                break


def check_positions(sheet: Sheet) -> None:
    """Object to any column which says that the rows are not plain, open positions of one book."""
    for column in sheet.unread():
        heading, ignore = sheet.rows.names[column], sheet.ignoring(column)
        key, words = squeezed(heading), sheet.read(column, lambda cell: squeezed(str(cell)))
        choose = f'choose the rows with where={{"{heading}": ...}}'
        for pair in _ALTERNATIVES:
            if pair <= set(words):
                row = max(map(words.index, pair))
                fault = f"the {' and the '.join(sorted(pair))} rows are not one book"
                sheet.refuse(row, column, f"{fault}; {choose}, or {ignore}")
        for row, word in enumerate(words):
            if word and _has_ended(key, word):
                fault = "this position may not stand as it is written"
                sheet.refuse(row, column, f"{fault}; {choose}, or {ignore}")
        if _SIZE_HEADING.search(key) and not _MONEY_HEADING.search(key) and any(words):
            sheet.note(
                f"the column {heading!r} may give the size of a contract, but is not read; put "
                f"the size in a multiplier column, and {ignore}"
            )
    note_mixtures(sheet)


def note_mixtures(sheet: Sheet) -> None:
    """Warn of rows in several currencies, on several underlyings, or of another product."""
    names_underlyings = any(any(sheet.text(role)) for role in ("underlying", "symbol", "root"))
    for column in sheet.unread():
        heading, texts = sheet.rows.names[column], sheet.distinct(column)
        if (key := squeezed(heading)) in ("currency", "ccy", "cur", "curr", "currencyprimary"):
            # Letter case counts, since GBp is pence.
            if len(codes := {text if text == "GBp" else text.upper() for text in texts}) > 1:
                sheet.note(
                    f"its rows are in {' and '.join(sorted(codes)[:3])}, but are read as if in one "
                    f'currency; choose one with where={{"{heading}": ...}}, or convert them'
                )
        elif _UNDERLYING_HEADING.search(key) and not names_underlyings and _are_tickers(texts):
            sheet.note(
                f"{heading!r} names {' and '.join(texts[:3])}, but all rows are read as on one "
                f'underlying; give columns={{"{heading}": "underlying"}}, or "ignore"'
            )
        if any(_OTHER_PRODUCT.fullmatch(squeezed(text)) for text in texts if text[0].isalpha()):
            _note_other_products(sheet, column)


def note_stale(sheet: Sheet) -> None:
    """Warn of quotes whose times are on several days."""
    for column in sheet.unread():
        if _TIME_HEADING.match(squeezed(heading := sheet.rows.names[column])):
            dates = (date_readings(text).values() for text in sheet.distinct(column))
            if len({min(map(day_of, readings)) for readings in dates if readings}) > 1:
                sheet.note(
                    f"{heading!r} puts its quotes on several days, but all are read as today's; "
                    f'give columns={{"{heading}": "as_of"}} to keep one day, or "ignore"'
                )


def _are_tickers(texts: list[str]) -> bool:
    return len(texts) > 1 and all(map(_TICKER.fullmatch, texts))


def _has_other_subject(sheet: Sheet, column: int) -> bool:
    return bool(_OTHER_SUBJECT.search(squeezed(sheet.rows.names[column])))


def _has_ended(heading: str, word: str) -> bool:
    if flag := _FLAG_HEADING.fullmatch(heading):
        ended = ("n", "no", "false") if flag["live"] else ("y", "yes", "true")
        if word in ended:
            return True
    return bool(_ENDED.fullmatch(word) or _ENDED_HEADING.fullmatch(heading))


def _note_other_products(sheet: Sheet, column: int) -> None:
    has_barriers = any(
        role.startswith(("barrier", "knock", "below", "above")) for role in sheet.roles
    )
    for row, text in enumerate(sheet.read(column, str)):
        word = squeezed(text or "")
        if not _OTHER_PRODUCT.fullmatch(word) or _has_other_subject(sheet, column):
            continue
        is_read = has_barriers and word.startswith(("barrier", "knock", "up", "down"))
        kind = squeezed(sheet.text("type")[row] or "")
        if not is_read and not kind.startswith(("digital", "binary")):
            sheet.note(
                f"{sheet.place(row)} is read as a plain call or put, but "
                f"{sheet.rows.names[column]!r} says {text!r}; write that option in Python, or "
                f"{sheet.ignoring(column)}"
            )
            return
