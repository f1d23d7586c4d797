"""A user's program, written against release 0.2.0 with its public names alone."""

import attrs
import numpy as np
from scipy.signal import correlate

import mpcci as mp


@attrs.frozen
class Chooser(mp.Contract):
    strike: float

    def initial_state(self):
        return "call"

    def conditions(self):
        yield mp.Choice(0.25, state="call", to="put")
        yield mp.Payment(0.5, mp.Call(self.strike), state="call")
        yield mp.Payment(0.5, mp.Put(self.strike), state="put")


class Outside(mp.StepCondition):
    def acts(self, prices, staying, leaving):
        return (prices[0] <= 88.3) | (prices[0] >= 116.1)


class Corridor(mp.Contract):
    def conditions(self):
        yield Outside([0.2, 0.4], pays=1)
        yield mp.Trigger(mp.Until(0.5), mp.Above(131), to="touched", pays=0.5)
        yield mp.Payment(0.5, mp.Call(95), where=mp.Below(125))
        yield mp.Payment(0.5, 3, state="touched")


class Livelier(mp.Kernel):
    def weights(self, transition):
        control = attrs.evolve(transition.control, vol_x=1.1 * transition.control.vol_x)
        wider = mp.GreenKernel().weights(attrs.evolve(transition, control=control))
        return mp.Weights(wider.values)


class TwoPoints(mp.Quadrature):
    def sample(self, payoff, mesh, time):
        (x,) = mesh.prices(time)
        shift = float(np.exp(mesh.spacing[0] / 4))
        return (payoff(x / shift) + payoff(x * shift)) / 2


class Fading(mp.BoundaryCondition):
    def prepare(self, exterior):
        rate = exterior.model.rate + 1
        return lambda later, step: np.exp(-rate * (step.end - step.start)) * later


class Direct(mp.Stepper):
    def prepare(self, kernels, mesh):
        def advance(later, earlier, choice):
            sums = np.array([correlate(later, k, "same", "direct")[mesh.interior] for k in kernels])
            earlier[mesh.interior] = sums.max(axis=0)
            if choice is not None:
                choice[...] = sums.argmax(axis=0)

        return advance


class WholeSegments(Direct):
    def prepare_segment(self, kernels, rules):
        advance = self.prepare(kernels, rules.mesh)

        def march(stack, steps, choice):
            for step in range(steps):
                if step > 0:
                    rules.settle(stack)
                rules.reflect(stack)
                earlier = np.empty_like(stack)
                for state, later in enumerate(stack):
                    advance(later, earlier[state], None if choice is None else choice[state])
                rules.fill_halo(stack, earlier)
                stack = earlier
            return stack

        return march


FLAT = mp.UncertainVolatility(0.03, (0.2, 0.3), dividend_x=0.01)
CURVES = mp.UncertainVolatility(
    mp.Curve([0.2, 1], [0.01, 0.06]),
    mp.Curve([0.3, 1], [(0.25, 0.33), (0.2, 0.25)]),
    dividend_x=mp.Curve([0.3, 1], [0.03, 0.0]),
    cash_dividends_x=[(0.4, 2.5)],
)
PAIR = attrs.evolve(FLAT, vol_y=(0.22, 0.28), corr=(0.2, 0.5))
PAIR_CURVES = attrs.evolve(
    CURVES, vol_y=(0.22, 0.28), corr=mp.Curve([0.2, 1], [(0.1, 0.4), (-0.3, 0.0)]), dividend_y=0.02
)
LATTICE = dict(kernel=mp.LatticeKernel(), quadrature=mp.CellAverage(), stepper=mp.StencilStepper())
PAPER_1 = mp.Pricer(mp.Grid(320, 1.0), 72)
PAPER_2 = mp.Pricer(mp.Grid(80, 1.0), 8)
LATTICE_1 = mp.Pricer(mp.Grid(128, 1.2), 200, **LATTICE)
LATTICE_2 = mp.Pricer(mp.Grid(40, 1.0), 40, **LATTICE)
WATCHED = ("out at all times", "in at all times", "note", "book")


def contracts(on=None):
    """Return each kind of contract, on the only asset or on an underlying."""
    call, put = mp.Call(97, on), mp.Put(103, on)
    terms = dict(coupon=2, coupon_level=84, memory=True, knock_in=76, strike=100, on=on)
    out = mp.Option(call, 0.5, barrier=mp.KnockOut(above=127, rebate=2))
    return {
        "butterfly": mp.Option(mp.Butterfly(88, 112, on=on), 0.5),
        "digital": mp.Option(mp.Digital(104.3, on=on), 0.5),
        "american": mp.Option(put, 0.5, mp.American()),
        "bermudan": mp.Option(put, 0.5, mp.Bermudan([0.125, 0.25])),
        "out at all times": out,
        "in at all times": mp.Option(put, 0.5, barrier=mp.KnockIn(below=87)),
        "out on dates": mp.Option(put, 0.5, barrier=mp.KnockOut(below=86, times=[0.25, 0.5])),
        "note": mp.Autocallable([0.25, 0.5], 102, **terms),
        "note on dates": mp.Autocallable([0.25, 0.5], [104, 99], knock_in_times=[0.5], **terms),
        "book": out - 0.5 * mp.Option(put, 0.25, mp.American()),
    }


def questions():
    """Return a pricer, a contract, a model and a spot under each name."""
    markets = {
        "one asset": (FLAT, 100, None, PAPER_1, LATTICE_1),
        "one asset, curves": (CURVES, 100, None, PAPER_1, LATTICE_1),
        "two assets": (PAIR, (100, 103), mp.Minimum(), PAPER_2, LATTICE_2),
        "two assets, curves": (PAIR_CURVES, (100, 103), mp.Minimum(), PAPER_2, LATTICE_2),
    }
    found = {}
    for market, (model, spot, on, paper, lattice) in markets.items():
        for name, contract in contracts(on).items():
            if model is PAIR_CURVES and name not in ("butterfly", "american", "note on dates"):
                continue
            if on is None or name not in WATCHED:  # the paper's kernel would need a large grid
                found[f"{name}, {market}, paper"] = paper, contract, model, spot
            found[f"{name}, {market}, lattice"] = lattice, contract, model, spot
    for name, pricer in {"paper": PAPER_1, "lattice": LATTICE_1}.items():
        found[f"own contract, {name}"] = pricer, Chooser(101), CURVES, 100
        found[f"own condition, {name}"] = pricer, Corridor(), FLAT, 100
    own = {
        "kernel": (PAPER_1, {"kernel": Livelier()}, "note on dates"),
        "quadrature": (PAPER_1, {"quadrature": TwoPoints()}, "bermudan"),
        "boundary": (LATTICE_1, {"boundary": Fading()}, "book"),
        "stepper": (PAPER_1, {"stepper": Direct()}, "note"),
        "segments": (LATTICE_1, {"stepper": WholeSegments()}, "book"),
    }
    for name, (pricer, part, contract) in own.items():
        found[f"own {name}"] = attrs.evolve(pricer, **part), contracts()[contract], FLAT, 100
    return found


def answer(pricer, contract, model, spot):
    return [pricer.solve(contract, model, spot, bound).price for bound in ("lower", "upper")]


def studies():
    """Return studies by name. Those of `own` have keys that hold the bytecode of this file."""
    kinds = contracts()
    chosen = {name: kinds[name] for name in ("note", "note on dates", "out on dates", "book")}
    dated = {name: kinds[name] for name in ("note on dates", "out on dates")}
    worst = contracts(mp.Minimum())["note on dates"]
    own = {"chooser": Chooser(101), "corridor": Corridor()}
    return {
        "fixed": mp.Study(kinds["note"], CURVES, 100, pricer=LATTICE_1, sweep={"option": chosen}),
        "tolerance": mp.Study(kinds["note"], FLAT, 100, tol=0.01, sweep={"option": dated}),
        "pair": mp.Study(worst, PAIR_CURVES, (100, 103), "lower", LATTICE_2),
        "own": mp.Study(Chooser(101), FLAT, 100, pricer=PAPER_1, sweep={"option": own}),
    }


def solutions():
    """Return the solutions that were saved."""
    kinds, worst = contracts(), contracts(mp.Minimum())
    small = attrs.evolve(LATTICE_2, grid=mp.Grid(28, 0.9), steps=24)
    return {
        "note": mp.price(kinds["note"], FLAT, 100, "lower", tol=0.02),
        "book": LATTICE_1.solve(kinds["book"], CURVES, 100, keep_controls=True),
        "worst_of": small.solve(worst["note on dates"], PAIR, (100, 103)),
    }


def readings(solution):
    """Return the numbers that a user reads off a solution."""
    elsewhere = [0.95 * spot for spot in solution.spot]
    quote = solution.at(*elsewhere)
    names = ("price", "delta", "gamma", "theta")
    found = {name: getattr(solution, name) for name in (*names, "spot")}
    found |= {f"{name} elsewhere": getattr(quote, name) for name in names}
    found["error"] = solution.error or 0.0
    found["surface"] = np.sum(solution.surface.values)
    found["controls"] = [np.sum(step.index) for step in (solution.control, *solution.policy)]
    found["exercised"] = [np.sum(region.mask) for region in solution.exercise_regions]
    found["history"] = [level.extrapolated for level in solution.history]
    return {name: np.asarray(value, float).tolist() for name, value in found.items()}
