"""When the option in each row of a book or a chain expires."""

import datetime
import zoneinfo
from collections.abc import Sequence
from typing import Any

import attrs

from mpcci import checks
from mpcci.dates import Calendar, as_date, day_of, has_time
from mpcci.errors import InputError
from mpcci.io.tables.cells import date_readings, number_readings
from mpcci.io.tables.roots import Series, Symbol
from mpcci.io.tables.sheet import Sheet

LONGEST_MATURITY = 100  # years; a larger number is a count of days, or a date
# A maturity beside an expiry may be rounded, or on another day count.
_SLACK_YEARS, _SLACK_SHARE = 3 / 365, 0.02
_OPEN, _CLOSE = datetime.time(9, 30), datetime.time(16)
# Within this many years, the hours of the last day move an option's time value by over 2%.
_NEAR = 14 / 365


def _expiry(value: Any) -> datetime.date | float | None:
    if value is None or isinstance(value, int | float | datetime.timedelta):
        return None if value is None else checks.years("expiry", value)
    dates = set(date_readings(value).values())
    return dates.pop() if len(dates) == 1 else as_date("expiry", value)


def _expiry_time(value: Any) -> datetime.time | None:
    try:
        is_ready = value is None or isinstance(value, datetime.time)
        return value if is_ready else datetime.time.fromisoformat(value.strip().zfill(5))
    except (AttributeError, ValueError):
        checks.reject("expiry_time", value, 'give a time of day, such as "16:00"')


@attrs.frozen
class Clock:
    """The reader's arguments that turn expiries into years."""

    calendar: Calendar
    expiry: datetime.date | float | None = attrs.field(converter=_expiry)
    expiry_time: datetime.time | None = attrs.field(converter=_expiry_time)

    def or_today(self, sheet: Sheet, stated: datetime.date | None) -> "Clock":
        """Take today from the table if it was not given, unless the table has years of its own."""
        _sort_columns(sheet)
        if self.calendar.today or sheet.roles.get("maturity"):
            return self
        return attrs.evolve(self, calendar=attrs.evolve(self.calendar, today=stated))

    def moment(
        self, date: datetime.date, usual: datetime.time | None, is_us: bool
    ) -> datetime.date:
        """Return an expiry with its time of day. The `usual` one counts if today has one too."""
        today = self.calendar.today
        time = self.expiry_time or (usual if has_time(today) else None)
        if time is None or has_time(date):
            return date
        zone = time.tzinfo or getattr(today, "tzinfo", None)
        if zone and is_us and not time.tzinfo:
            zone = _new_york()
        return datetime.datetime.combine(day_of(date), time, zone)


def _new_york() -> datetime.tzinfo:
    try:
        return zoneinfo.ZoneInfo("America/New_York")
    except zoneinfo.ZoneInfoNotFoundError:
        remedy = "give today in New York's time without a zone, or pip install tzdata"
        raise InputError(f"this system has no time zones; {remedy}.") from None


def read_expiries(
    sheet: Sheet,
    symbols: Sequence[Symbol | None],
    series: Sequence[Series],
    clock: Clock,
    is_listed: bool,
) -> list[tuple[float, datetime.date | None]]:
    """Return each row's maturity, and its expiry if it has one.

    A row is a listed option if it has a symbol, or if `is_listed` says that all are.
    """
    calendar, years, expiries = clock.calendar, {}, []
    for row, (time, date) in enumerate(_as_written(sheet, symbols, clock.expiry)):
        if date and (calendar.today or time is None):
            usual = _OPEN if series[row].settles_at_open else _CLOSE
            key = date, usual if is_listed or symbols[row] else None, bool(symbols[row])
            if key not in years:
                with sheet.at(row):
                    years[key] = calendar.years_to("expiry", moment := clock.moment(*key))
                if has_time(calendar.today) and not has_time(moment) and 0 < years[key] < _NEAR:
                    sheet.note(
                        "today has a time of day, but an expiry without one is read as the start "
                        'of its day; give expiry_time=, such as "16:00"'
                    )
            if time is not None and abs(time - years[key]) > _SLACK_YEARS + _SLACK_SHARE * time:
                fault = f"the expiry {date} is {years[key]:.4g} years from today"
                sheet.refuse(row, "maturity", f"{fault}; remove one of them, or check today")
            time = years[key]
        if time is None:
            role = "maturity" if sheet.roles.get("maturity") else "expiry"
            sheet.refuse(row, role, "give the option's expiry or maturity")
        expiries.append((time, date))
    return expiries


def _as_written(
    sheet: Sheet, symbols: Sequence[Symbol | None], default: datetime.date | float | None
) -> list[tuple[float | None, datetime.date | None]]:
    _sort_columns(sheet)
    coded = [symbol.expiry if symbol else None for symbol in symbols]
    written = []
    given = zip(sheet.numbers("maturity"), sheet.dates("expiry", coded), coded, strict=True)
    for row, (time, date, in_symbol) in enumerate(given):
        # Symbols once carried the Saturday after the last day of trading.
        if date and in_symbol and abs((day_of(date) - in_symbol).days) > 1:
            sheet.refuse(row, "expiry", f"the symbol expires on {in_symbol}; correct one of them")
        if time is not None and time > LONGEST_MATURITY:
            sheet.refuse(row, "maturity", "give years here, or dates in a column named expiry")
        written.append((time, date or in_symbol))
    if default is None:
        return written
    if any(pair != (None, None) for pair in written):
        remedy = "the table has expiries of its own; leave it out, and see Quotes.select"
        checks.reject("expiry", str(default), remedy)
    return [(None, default) if isinstance(default, datetime.date) else (default, None)] * len(sheet)


def _sort_columns(sheet: Sheet) -> None:
    """Make dates expiries and spans of time maturities, under either heading."""
    for column in [*sheet.roles.get("maturity", []), *sheet.roles.get("expiry", [])]:
        first = next(filter(None, sheet.read(column, lambda cell: cell)), "")
        if isinstance(first, datetime.timedelta):
            for cells in sheet.rows.cells:
                if isinstance(cells[column], datetime.timedelta):
                    cells[column] = cells[column] / datetime.timedelta(days=365)
            sheet.assign(column, "maturity")
        elif date_readings(first) and (len(str(first)) == 8 or not number_readings(first)):
            sheet.assign(column, "expiry")
