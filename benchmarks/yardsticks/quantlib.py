"""QuantLib's finite differences. Run: pip install QuantLib

They price a call on the maximum of two assets, an American put, and an up-and-out call.
"""

import QuantLib as ql

TODAY, DAYS = ql.Date(1, 1, 2026), ql.Actual360()


def processes(model, spot):
    ql.Settings.instance().evaluationDate = TODAY

    def curve(rate):
        return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))

    return [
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


def solve(option, model, spot, nodes, steps):
    """Return the price, with so many nodes an asset. Dates must be whole days of a 360-day year."""
    dates = [TODAY + round(360 * t) for t in getattr(option.exercise, "times", [option.maturity])]
    exercise = ql.BermudanExercise(dates) if dates[1:] else ql.EuropeanExercise(dates[0])
    call = ql.PlainVanillaPayoff(ql.Option.Call, option.payoff.strike)
    if model.assets == 2:
        contract = ql.BasketOption(ql.MaxBasketPayoff(call), exercise)
        pair = processes(model, spot)
        engine = ql.Fd2dBlackScholesVanillaEngine(*pair, model.corr[0], nodes, nodes, steps)
    elif option.barrier:
        contract = ql.BarrierOption(ql.Barrier.UpOut, option.barrier.above, 0, call, exercise)
        engine = ql.FdBlackScholesBarrierEngine(*processes(model, [spot]), steps, nodes)
    else:
        put = ql.PlainVanillaPayoff(ql.Option.Put, option.payoff.strike)
        contract = ql.VanillaOption(put, ql.AmericanExercise(TODAY, dates[0]))
        engine = ql.FdBlackScholesVanillaEngine(*processes(model, [spot]), steps, nodes)
    contract.setPricingEngine(engine)
    return contract.NPV()


def cheapest(option, model, spot, exact, allowed):
    """Return the nodes and steps of the cheapest grid within `allowed` that stays so when refined.

    It tries several numbers of steps for each size, so that a poor ratio does not count against
    QuantLib. A grid whose errors in space and time cancel by luck does not count for it.
    """
    sizes = [round(50 * 2 ** (k / 2)) for k in range(10 if model.assets == 2 else 20)]
    ratios = (1 / 8, 1 / 4, 1 / 2) if model.assets == 2 else [2.0**k for k in range(-7, 6)]
    grids = [
        (nodes, int(nodes * ratio)) for nodes in sizes for ratio in ratios if nodes * ratio >= 6
    ]
    for nodes, steps in sorted(grids, key=lambda grid: grid[0] ** model.assets * grid[1]):
        tried = [(nodes, steps), (nodes, 2 * steps), (nodes * 5 // 4, steps)]
        if all(abs(solve(option, model, spot, *grid) - exact) <= allowed for grid in tried):
            return nodes, steps
    raise RuntimeError(f"QuantLib is not within {allowed} on {sizes[-1]} nodes")
