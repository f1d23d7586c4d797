"""Subclasses of built-in classes, and code that names the library, as written for release 0.1.0.

Run as a script, it stores every study's results beside itself.
"""

import dataclasses
import functools
from pathlib import Path

import attrs
import numpy as np

import mpcci as mp
from mpcci import Call, GreenKernel, Put, validation
from mpcci.validation import black_scholes

ONE = mp.UncertainVolatility(0.05, (0.2, 0.3))
KNOWN = mp.UncertainVolatility(0.05, 0.2)
TWO = mp.UncertainVolatility(0.05, (0.3, 0.4), (0.3, 0.35), (0.1, 0.3))
PRICER = mp.Pricer(mp.Grid(48, half_width=1.5), 2)
WORST = mp.Put(40, on=mp.Minimum())
LISTED = mp.Option(mp.Call(40), 0.5)
SIZE = 2.0


class PlainCall(mp.Call):
    def __call__(self, x):
        return 1.01 * np.maximum(x - self.strike, 0)


class Renamed(mp.Put):
    """Changes nothing."""


class WithKinks(mp.Butterfly):
    def __call__(self, x):
        return 1.02 * super().__call__(x)

    def kinks(self, x):
        return [x - self.low, x - self.high, x - (self.low + self.high) / 2]


class Grandchild(WithKinks):
    def __call__(self, x):
        return 1.03 * super().__call__(x)


class Heir(PlainCall):
    note = "inherits its formula"


class Doubling:
    def __call__(self, x):
        return 1.04 * np.maximum(x - self.strike, 0)


class Mixed(Doubling, mp.Call):
    pass


class Borrower(mp.Call):
    def __call__(self, x):
        return 1.05 * np.maximum(x - self.strike, 0)

    kinks = mp.Call.kinks


class Patched(mp.Payoff):
    def __call__(self, x):
        return self.size * x


Patched.size = 1.06


@attrs.frozen
class AttrsSpread(mp.CallSpread):
    size: float = attrs.field(default=1.07, converter=float)

    def __call__(self, x):
        return self.size * np.clip(x - self.low, 0, self.high - self.low)


@attrs.frozen
class AttrsHeir(AttrsSpread):
    low: float = 35.0
    high: float = 45.0

    @functools.cached_property
    def width(self):
        return self.high - self.low


@attrs.frozen(slots=False)
class Unslotted(mp.Digital):
    size: float = 1.08

    def __call__(self, x):
        return self.size * (x > self.strike)


@dataclasses.dataclass(frozen=True)
class Data(mp.Payoff):
    strike: float

    def __call__(self, x):
        return 1.09 * np.maximum(x - self.strike, 0)


class NamesTheLibrary(mp.Payoff):
    def __call__(self, x):
        legs = Call(40)(x) + Put(38)(x) + mp.Digital(41)(x) + LISTED.payoff(x)
        return SIZE * legs + black_scholes(KNOWN, 40, 40, 1) + validation.black_scholes(KNOWN, 9, 9, 1)


class Imports(mp.Payoff):
    def __call__(self, x):
        from mpcci import Butterfly

        return 1.11 * Butterfly(30, 50)(x)


class Holds(mp.Payoff):
    def __init__(self):
        self.kind, self.method, self.price = mp.Put, mp.Call(40).__call__, mp.price
        self.parts = {"pricer": PRICER, "kernel": mp.LatticeKernel(), "rule": mp.CellAverage()}
        self.case = mp.Case(LISTED, ONE, 40)
        self.ons = frozenset([mp.Minimum(), mp.Maximum()])

    def __call__(self, x):
        return 1.12 * self.method(x) + self.kind(39)(x)


class OnWorst(mp.Payoff):
    def __call__(self, x, y):
        return 1.13 * WORST(x, y)


class Softer(mp.Minimum):
    def __call__(self, x, y):
        return np.minimum(x, 1.14 * y)


@attrs.frozen
class Tilted(mp.Maximum):
    tilt: float = 1.15

    def __call__(self, x, y):
        return np.maximum(x, self.tilt * y)


@attrs.frozen
class Geared(mp.Basket):
    gearing: float = 1.16

    def __call__(self, x, y):
        return self.gearing * super().__call__(x, y)


class Gap(mp.Spread):
    pass


class PlainGreen(mp.GreenKernel):
    def weights(self, transition):
        return GreenKernel.weights(self, transition)


class PlainLattice(mp.LatticeKernel):
    pass


@attrs.frozen
class AttrsLattice(mp.LatticeKernel):
    tag: str = "lattice"


@attrs.frozen
class AttrsCells(mp.CellAverage):
    tag: str = "cells"


class PlainCells(mp.CellAverage):
    pass


class PlainFFT(mp.FFTStepper):
    def prepare(self, kernels, mesh):
        return super().prepare(kernels, mesh)


@attrs.frozen
class AttrsStencil(mp.StencilStepper):
    tag: str = "stencil"


@attrs.frozen
class Trade(mp.Option):
    desk: str = "exotics"


@attrs.frozen
class Market(mp.UncertainVolatility):
    source: str = "close"


class PlainMarket(mp.UncertainVolatility):
    pass


def sweep(path, values, payoff=LISTED.payoff, model=ONE, spot=40):
    return mp.Study(mp.Option(payoff, 0.5), model, spot, pricer=PRICER, sweep={path: values})


def studies():
    plain = [PlainCall(40), Renamed(40), WithKinks(30, 50), Grandchild(30, 50), Heir(41)]
    plain += [Mixed(40), Borrower(40), Patched(), Data(40), PlainCall(40) - 2 * Renamed(38) + 1]
    declared = [AttrsSpread(38, 44), AttrsHeir(), Unslotted(40)]
    naming = [NamesTheLibrary(), Imports(), Holds()]
    ons = [Softer(), Tilted(), Geared((0.5, 0.5)), Gap(), mp.Minimum(), mp.Maximum(), mp.Asset(1)]
    two = [OnWorst(), *(mp.Put(40, on=on) for on in ons)]
    kernels = [PlainGreen(), PlainLattice(), AttrsLattice(martingale=True), mp.LatticeKernel()]
    book = mp.Portfolio([(1, LISTED), (-2, mp.Option(Put(38), 0.25))])
    return {
        "payoffs": sweep("option.payoff", plain + declared + naming),
        "underlyings": sweep("option.payoff", two, WORST, TWO, (40, 38)),
        "kernels": sweep("pricer.kernel", kernels),
        "quadratures": sweep("pricer.quadrature", [AttrsCells(), PlainCells(), mp.CellAverage()]),
        "steppers": sweep("pricer.stepper", [PlainFFT(), AttrsStencil(threads=1)]),
        "contracts": sweep("option", [Trade(Put(40), 0.5, mp.American()), book]),
        "models": sweep("model", [Market(0.05, (0.2, 0.3)), PlainMarket(0.04, 0.2)]),
        "repeats": sweep("option.payoff.strike", {"first": 44, "second": 44}),
        "automatic": mp.Study(LISTED, ONE, 40, tol=1e-3, budget=mp.Budget(1e10)),
    }


if __name__ == "__main__":
    import subclasses

    for name, study in subclasses.studies().items():
        print(study.run(Path(__file__).with_name("study.results.jsonl")))
