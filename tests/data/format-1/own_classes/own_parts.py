"""A user's subclass of each of the six components, written against release 0.1.0."""

import attrs
import numpy as np
from scipy.signal import correlate

import mpcci as mp


class Capped(mp.Payoff):
    def __init__(self, cap):
        self.cap = cap

    def __call__(self, x, y):
        return np.clip(x - y, 0, self.cap)

    def kinks(self, x, y):
        return [x - y, x - y - self.cap]


@attrs.frozen
class Squared(mp.Call):
    scale: float = 0.1

    def __call__(self, x, y):
        return self.scale * np.maximum(x - self.strike, 0) ** 2


class Together(mp.ControlSet):
    def controls(self, model):
        pairs = zip(model.vol_x, model.vol_y, strict=True)
        return [mp.Control(x, y, corr) for x, y in pairs for corr in model.corr]


class Livelier(mp.Kernel):
    def weights(self, transition):
        control = attrs.evolve(transition.control, vol_x=1.1 * transition.control.vol_x)
        return mp.Weights(
            mp.GreenKernel().weights(attrs.evolve(transition, control=control)).values
        )


class Quarters(mp.Quadrature):
    def sample(self, payoff, mesh, time):
        x, y = np.broadcast_arrays(*mesh.prices(time))
        shifts = [np.exp([-h / 4, h / 4]) for h in mesh.spacing]
        return np.mean([payoff(x * a, y * b) for a in shifts[0] for b in shifts[1]], axis=0)


class Fading(mp.BoundaryCondition):
    def prepare(self, exterior):
        rate = exterior.model.rate + 1
        return lambda later, step: np.exp(-rate * (step.end - step.start)) * later


class Direct(mp.Stepper):
    def prepare(self, kernels, mesh):
        def advance(later, earlier, choice):
            sums = np.array([correlate(later, kernel, "same")[mesh.interior] for kernel in kernels])
            earlier[mesh.interior] = sums.max(axis=0)
            if choice is not None:
                choice[...] = sums.argmax(axis=0)

        return advance
