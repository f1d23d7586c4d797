"""QuantLib's two-asset finite differences, for a call on the maximum. Run: pip install QuantLib"""

import QuantLib as ql

TODAY, DAYS = ql.Date(1, 1, 2026), ql.Actual360()


def solve(option, model, spot, nodes, steps):
    """Return the price on a square grid. Dates must be whole days of a 360-day year."""
    ql.Settings.instance().evaluationDate = TODAY

    def curve(rate):
        return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))

    processes = [
        ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(price)),
            curve(dividend),
            curve(model.rate),
            ql.BlackVolTermStructureHandle(
                ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, DAYS)
            ),
        )
        for price, dividend, (vol, _) in zip(spot, model.dividends, model.vols, strict=True)
    ]
    dates = [TODAY + round(360 * t) for t in getattr(option.exercise, "times", [option.maturity])]
    exercise = ql.BermudanExercise(dates) if dates[1:] else ql.EuropeanExercise(dates[0])
    payoff = ql.MaxBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, option.payoff.strike))
    contract = ql.BasketOption(payoff, exercise)
    contract.setPricingEngine(
        ql.Fd2dBlackScholesVanillaEngine(*processes, model.corr[0], nodes, nodes, steps)
    )
    return contract.NPV()


def cheapest(option, model, spot, exact, allowed):
    """Return the nodes and steps of the cheapest grid within `allowed` that stays so when refined.

    It tries several numbers of steps for each size, so that a poor ratio does not count against
    QuantLib. A grid whose errors in space and time cancel by luck does not count for it.
    """
    sizes = (50, 70, 100, 140, 200, 280, 400, 560, 800, 1120)
    for nodes in sizes:
        for steps in (nodes // 8, nodes // 4, nodes // 2):
            grids = [(nodes, steps), (nodes, 2 * steps), (nodes * 5 // 4, steps)]
            if all(abs(solve(option, model, spot, *grid) - exact) <= allowed for grid in grids):
                return nodes, steps
    raise RuntimeError(f"QuantLib is not within {allowed} on {sizes[-1]} nodes")
