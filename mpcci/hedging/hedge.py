"""What `static_hedge` returns."""

import html
from typing import NamedTuple

import attrs

from mpcci.arrays import Array
from mpcci.market.market_quote import MarketQuote
from mpcci.market.quotes import Quotes
from mpcci.problem import Bound
from mpcci.results.digits import with_error
from mpcci.results.solution import Solution


class Trade(NamedTuple):
    """One trade of a hedge.

    Attributes
    ----------
    quote : MarketQuote
    quantity : float
        In units. Positive is bought and negative is sold.
    price : float
        The ask or the bid.
    """

    quote: MarketQuote
    quantity: float
    price: float

    def __str__(self) -> str:
        side = "buy" if self.quantity > 0 else "sell"
        return f"{side:<4} {abs(self.quantity):>9.6g}  {self.quote.name}, for {self.price:.8g}"


@attrs.frozen(eq=False, repr=False, kw_only=True)
class StaticHedge:
    """A price, and the trades in listed options that secure it.

    Attributes
    ----------
    price : float
        The price with exactly these quantities: that of the residual, plus the seller's `cost` or
        less the buyer's.
    error : float
        An estimate of the grid's error in `price` and of its distance from the best, together.
    converged : bool
        Whether `error` met the tolerance.
    tol : float
    bound : {"lower", "upper"}
        "upper" is the seller's price, and "lower" the buyer's.
    quotes : Quotes
    quantities : ndarray
        One for each quote, in units. Positive is bought at the ask, and negative sold at the bid.
    unhedged : Solution
        The same bound without quotes.
    residual : Solution
        The contract less the trades for the seller, or plus them for the buyer. Its delta is still
        to be traded.
    is_global : bool
        False if the hedger holds a right of exercise. The hedge is then the best only among those
        near it, though its price is as safe as any.
    lot_cost : float
        How much worse `price` is for trading whole lots. It is not a part of `error`.
    """

    price: float
    error: float
    converged: bool
    tol: float
    bound: Bound
    quotes: Quotes
    quantities: Array
    unhedged: Solution
    residual: Solution
    is_global: bool = True
    lot_cost: float = 0.0

    @property
    def trades(self) -> list[Trade]:
        """The quotes with a quantity other than 0, in their order."""
        held = zip(self.quotes, self.quantities.tolist(), strict=True)
        return [Trade(quote, q, quote.ask if q > 0 else quote.bid) for quote, q in held if q]

    @property
    def cost(self) -> float:
        """What the trades cost today. It is negative if they bring money in."""
        return float(sum(trade.quantity * trade.price for trade in self.trades))

    def __repr__(self) -> str:
        return f"<StaticHedge: {self.bound} price {self._price()}, {len(self.trades)} trades>"

    def __str__(self) -> str:
        rows = {
            f"{self.bound} price": self._price(),
            "unhedged": with_error(self.unhedged.price, self.unhedged.error),
            "trades cost": f"{self.cost:.6g}",
        }
        if self.lot_cost:
            rows["lost to lots"] = f"{self.lot_cost:.2g}"
        lines = [f"{name:<13}{text}" for name, text in rows.items()]
        return "\n".join([*lines, *map(str, self.trades)])

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(str(self))}</pre>'

    def _price(self) -> str:
        notes = "" if self.converged else "  (not converged)"
        notes += "" if self.is_global else "  (a local optimum)"
        return with_error(self.price, self.error) + notes
