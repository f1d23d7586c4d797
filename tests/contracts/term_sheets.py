"""A note's payments, written straight from its terms with none of the library's timetable."""

import numpy as np


def by_date(terms, name, default=None):
    value = terms.get(name, default)
    return list(value) if isinstance(value, list | tuple) else [value] * len(terms["times"])


def payments(terms, days, levels, issuer_calls=None):
    """Yield (date, lag, amounts, missed, alive) after each of the note's dates.

    `levels` has the underlying on each of `days`, with a column for each path. A knock-in with no
    dates is checked on all of them. `issuer_calls(level)` says where the issuer calls.
    """
    paths, times = levels.shape[1], terms["times"]
    alive, knocked_in = np.ones(paths, bool), np.zeros(paths, bool)
    owed, missed = np.zeros(paths), np.zeros(paths, int)
    columns = [by_date(terms, name, 0.0) for name in ("coupon", "premium", "payment_lag")]
    columns += [by_date(terms, name) for name in ("coupon_level", "call_level")]
    rows = dict(zip(times, zip(*columns, strict=True), strict=True))
    for day, level in zip(days, levels, strict=True):
        if day in terms.get("knock_in_times", days):
            knocked_in |= level <= terms["knock_in"]
        if day not in rows:
            continue
        coupon, premium, lag, coupon_level, call_level = rows[day]
        is_met = level >= (coupon_level or 0)
        owed = owed * terms.get("memory", False) + coupon
        paid = np.where(is_met, owed, 0.0)
        owed[is_met] = 0.0
        missed = np.where(is_met, 0, missed + 1) * terms.get("memory", False)
        called = level >= (call_level or np.inf)
        if issuer_calls and day in terms.get("issuer_call_times", ()):
            called |= issuer_calls(level)
        paid += called * (100 + premium)
        if day == times[-1]:
            loss = 100 * np.minimum(level / terms["strike"], 1)
            paid += ~called * np.where(knocked_in, loss, 100 + terms.get("final_coupon", 0))
        paid, alive = paid * alive, alive & ~called & (day < times[-1])
        yield day, lag, paid, missed, alive


def simulated_price(terms, rate, dividends, vols, corr, paths=2**15, **issuer):
    """Return the mean and its standard error, for the worst of assets that start at 100."""
    days = sorted({*terms["times"], *terms.get("knock_in_times", ())})
    gaps, vols = np.diff(days, prepend=0)[:, None, None], np.array(vols)[:, None]
    root = np.linalg.cholesky(np.where(np.eye(len(vols)), 1.0, corr))
    shocks = root @ np.random.default_rng(7).standard_normal((len(days), len(vols), paths))
    growth = rate - np.array(dividends)[:, None] - vols**2 / 2
    values, discount = 0.0, rate + terms.get("funding_spread", 0.0)
    for sign in (1, -1):
        logs = np.cumsum(growth * gaps + sign * vols * np.sqrt(gaps) * shocks, axis=0)
        for day, lag, paid, *_ in payments(terms, days, 100 * np.exp(logs.min(axis=1)), **issuer):
            values = values + paid * np.exp(-discount * (day + lag)) / 2
    return values.mean(), values.std() / np.sqrt(paths)
