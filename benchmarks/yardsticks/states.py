"""True prices for any book on one price: barriers, exercise, notes, curves and cash dividends.

Implicit differences, second order in time, on nodes that crowd around every kink and jump. A book
has one surface for each combination of its legs' states. Grids double until the doubt is small.
"""

import itertools
import math

import numpy as np
from scipy.special import ndtri

from benchmarks.yardsticks import policy
from benchmarks.yardsticks.limits import richardson

# The doubt to aim for, in median payouts; the library's default tolerance is 1e-4 of one.
AIM = 5e-7
# Reading values between nodes, at a cash dividend, errs irregularly, so the doubt can be too small.
_SHARPER_WITH_CASH = 10
# Errors that doubling does not show, as from the ends of the grid, stayed under a third of this.
_LEAST_DOUBT = 1e-7
# Work is nodes times steps. Past the first amount the aim loosens in proportion, and past the
# second, which takes about a second, the grid is not doubled again.
_CHEAP_WORK, _MOST_WORK = 6e5, 1e7
# How far the nodes reach, and how near a level they keep crowding, in standard deviations. A jump
# leaves an error of first order in its cell.
_REACH, _NEAR_KINK, _NEAR_JUMP = 6.5, 1e-2, 1e-5


def solve(legs, market, spot, bound, *, moving=False, kinks=()):
    """Return the `Truth` for a list of `terms` in one of `markets`.

    With `moving`, the nodes follow the drift of the calmest control, so that it smears no kink.
    Barriers, jumps in an exercise value and cash dividends then lie off the nodes: do not mix.
    """
    book = Book(legs, market, spot, bound, moving, kinks)
    aim = AIM * book.size / (_SHARPER_WITH_CASH if market.cash else 1)
    return book.limit(aim, _CHEAP_WORK, _MOST_WORK)


class Book:
    def __init__(self, legs, market, spot, bound, moving=False, kinks=()):
        self.legs, self.market, self.spot = legs, market, spot
        self.sign = 1.0 if bound == "upper" else -1.0
        self.maturity = maturity = max(leg.maturity for leg in legs)
        dates = {0.0, *market.dates, *(date for leg in legs for date in leg.dates)}
        dates = sorted((date for date in dates if date <= maturity), reverse=True)
        self.periods = list(itertools.pairwise(dates))
        tables = [(market.at(end)[1], end - start) for end, start in self.periods]
        self.frame = tables[0][0][tables[0][0][:, 1].argmin(), 0] if moving else 0.0
        self.deviation = math.sqrt(sum(table[:, 2].max() * span for table, span in tables))
        travel = sum(abs(table[:, 0] - self.frame).max() * span for table, span in tables)
        travel += 3 * sum(amount for _, amount in market.cash) / spot
        self.pieces = self._pieces(_REACH * self.deviation + self.deviation**2 / 2 + travel, kinks)
        sample = spot * np.exp(self.deviation * ndtri(np.linspace(0.001, 0.999, 999)))
        paid = abs(sum(leg.payout(sample * math.exp(self.frame * leg.maturity)) for leg in legs))
        paid = paid[paid > 1e-12 * spot]
        self.size = np.median(paid) if len(paid) else spot * self.deviation

    def limit(self, aim, cheap_work, most_work):
        """Return the `Truth`, doubling the grid until its doubt is within `aim`."""
        prices = []
        for power in itertools.count():
            price, work = self.on_grid(2**power)
            prices.append(price)
            if len(prices) >= 3:
                truth = richardson(*prices[-3:])
                if truth.doubt <= aim * max(1, work / cheap_work) or work > most_work:
                    return truth._replace(doubt=max(truth.doubt, _LEAST_DOUBT * float(self.size)))

    def tables(self, time, nodes):
        """Return each node's table of controls just before `time`."""
        table = self.market.at(time)[1] - [self.frame, 0, 0]
        return np.broadcast_to(table, (len(nodes), *table.shape))

    def on_grid(self, fineness):
        """Return the price on one grid, and its nodes times its steps."""
        parts = [
            np.interp(np.linspace(0, 1, count * fineness + 1)[:-1], share, places)
            for count, share, places in self.pieces
        ]
        places = np.concatenate([*parts, self.pieces[-1][2][-1:]])
        nodes, work = self.spot * np.exp(places), 0
        values = np.zeros((*(leg.states(leg.maturity) for leg in self.legs), len(nodes)))
        for end, start in self.periods:
            self._on_date(end, nodes * math.exp(self.frame * end), values)
            steps = fineness * max(12, round(50 * math.sqrt((end - start) / self.maturity)))
            self._march(values, nodes, end, (end - start) * np.linspace(0, 1, steps + 1) ** 3)
            work += steps * len(nodes) * len(self._states(end))
        return values[(*(leg.start for leg in self.legs), abs(places).argmin())], work

    def _pieces(self, reach, kinks):
        """Return the spans of log price between levels, each with its spread of nodes."""
        levels = [(kink, _NEAR_KINK) for kink in kinks]
        for leg in self.legs:
            today = math.exp(-self.frame * leg.maturity)
            levels += [(kink * today, _NEAR_KINK) for kink in leg.kinks]
            for drop in {0, *(amount for _, amount in self.market.cash)}:
                levels += [(jump * today + drop, _NEAR_JUMP) for jump in leg.jumps]
        crowds = {(round(math.log(level / self.spot), 13), near) for level, near in levels}
        cuts = {-reach, 0.0, reach, *(place for place, _ in crowds if abs(place) < reach)}
        ramp = np.geomspace(1e-8, 0.5, 2000)
        pieces = []
        for a, b in itertools.pairwise(sorted(cuts)):
            x = a + (b - a) * np.r_[0, ramp, 1 - ramp[-2::-1], 1]
            nearest = np.min([abs(x - at) / self.deviation + near for at, near in crowds], axis=0)
            density = 1 / (1 + 0.2 * (x / self.deviation) ** 2) + 0.15 / nearest
            length = np.r_[0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(x))]
            pieces.append((max(1, round(20 * length[-1] / self.deviation)), length / length[-1], x))
        return pieces

    def _states(self, time):
        """Return the states in which something is left, each after those that it leads to."""
        return list(itertools.product(*(range(leg.states(time)) for leg in self.legs)))[1:]

    def _on_date(self, time, prices, values):
        """Go back through a date, whose order is dividend, barriers, payments and exercise."""
        views = [(leg, np.moveaxis(values, axis, 0)) for axis, leg in enumerate(self.legs)]
        for leg, view in views:
            leg.settle(time, prices, view)
        for leg, view in views:
            leg.watch(time, prices, view)
        self._hit_barriers(time, prices, views)
        if drop := sum(amount for date, amount in self.market.cash if date == time):
            after = np.maximum(prices - drop, 0)
            for state in self._states(time):
                row = values[state]
                below = np.minimum(after - prices[0], 0) * (row[1] - row[0]) / np.diff(prices[:2])
                row[:] = np.interp(after, prices, row) + below
            for leg, view in views:
                leg.before_dividend(time, prices, view)
            self._hit_barriers(time, prices, views)

    def _hit_barriers(self, time, prices, views):
        for leg, view in views:
            for state, to, right, amount, where in leg.links(time, prices):
                if right == 0:
                    np.copyto(view[state], view[to] + amount, where=where)

    def _march(self, values, nodes, end, times):
        rate, tables, gaps = self.market.at(end)[0], self.tables(end, nodes), policy.spacing(nodes)
        rows = {state: np.zeros(len(nodes), dtype=np.int64) for state in self._states(end)}
        # Each end of a surface goes on as the straight line that it starts as.
        ends, inner, older = [0, -1], [1, -2], values.copy()
        linear = (values[..., ends] - values[..., inner]) / (1 - nodes[inner] / nodes[ends])
        constant = values[..., ends] - linear
        for k in range(1, len(times)):
            time, dt = times[k], times[k] - times[k - 1]
            if k == 1 or self.frame:
                prices = nodes * math.exp(self.frame * (end - time))
                links = [leg.links(end, prices) for leg in self.legs]
            # Backward differences of second order, once the steps have stopped growing fast.
            w = dt / (times[k - 1] - times[k - 2]) if k > 4 else 0.0
            known, older = (1 + w) * values - w * w / (1 + w) * older, values.copy()
            lead = (1 + 2 * w) / (1 + w) + rate * dt
            edges = math.exp(-rate * time) * (constant + linear * math.exp(tables[0, 0, 0] * time))
            for state, guess in rows.items():
                (floor, cap), row = _obstacles(values, state, links), values[state]
                row[0] = min(max(edges[state][0], floor[0]), cap[0])
                row[-1] = min(max(edges[state][1], floor[-1]), cap[-1])
                limits = floor, cap, 1e-10 * self.size
                policy.step(row, known[state], lead, dt, gaps, tables, guess, self.sign, *limits)


def _obstacles(values, state, links):
    """Return the least and the most that a state can be worth, given the states below it."""
    floor, cap = np.full(values.shape[-1], -np.inf), np.full(values.shape[-1], np.inf)
    forced = []
    for axis, own in enumerate(links):
        for start, to, right, amount, where in own:
            if start == state[axis]:
                other = values[(*state[:axis], to, *state[axis + 1 :])] + amount
                if right > 0:
                    floor = np.maximum(floor, other)
                elif right < 0:
                    cap = np.minimum(cap, other)
                else:
                    forced.append((other, where))
    for other, where in forced:
        floor, cap = np.where(where, other, floor), np.where(where, other, cap)
    return floor, cap
