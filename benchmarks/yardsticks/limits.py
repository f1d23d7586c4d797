"""A true price with its own doubt, and how grids give one."""

from typing import NamedTuple


class Truth(NamedTuple):
    """A price, and how far it may itself be off."""

    price: float
    doubt: float

    def times(self, factor):
        return Truth(factor * self.price, abs(factor) * self.doubt)

    def plus(self, other):
        return Truth(self.price + other.price, self.doubt + other.doubt)


# Two extrapolations can agree by luck, so this share of the last correction is always in doubt.
_LEAST_DOUBT = 0.1


def richardson(coarse, middle, fine):
    """Extrapolate prices on three doubling grids at second order.

    The change from the extrapolation before is the error at first order. The doubt is twice that.
    """
    correction = (fine - middle) / 3
    before, last = middle + (middle - coarse) / 3, fine + correction
    return Truth(float(last), float(max(2 * abs(last - before), _LEAST_DOUBT * abs(correction))))
