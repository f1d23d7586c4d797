"""Simulated paths, carried forward through a contract's timetable."""

import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.contracts.dividends import dropped
from mpcci.contracts.forward import ENDED, follow_forward, starting_memory
from mpcci.contracts.path_variables import Memory
from mpcci.contracts.rewritten import seen_through
from mpcci.contracts.timetable import Conditions, Date, rights_among
from mpcci.problem import Problem
from mpcci.results.surface import Surface
from mpcci.validation.bridge import Diffusion, Watch
from mpcci.validation.decisions import decides

# Beside a barrier, a path moves in steps this share of the maturity long. A curve or a corner in
# the barrier leaves a bias of about that order.
_SHORTEST = 1e-3


class Paths(ABC):
    """Prices, the contract's state and what it has paid, with a column for each path.

    A subclass says what the prices do. `surfaces` holds the values by time, for the decisions.
    """

    def __init__(
        self,
        problem: Problem,
        count: int,
        random: np.random.Generator,
        surfaces: Mapping[float, Surface],
    ) -> None:
        self.problem, self.random, self.surfaces = problem, random, surfaces
        self.logs = np.log(problem.spot)[:, None] + np.zeros(count)
        self.state = np.zeros(count, dtype=np.intp)
        self.memory = starting_memory(problem.variables, count)
        self.paid = np.zeros(count)  # discounted to today
        # The start of the current step, its flat model, and how far each path has come since.
        self.time, self.market, self.elapsed = 0.0, problem.model.at(0.0), np.zeros(count)

    @abstractmethod
    def diffusion(self, which: Indices, duration: float) -> Diffusion:
        """Return the law that these paths follow over the step that starts now."""

    def close(self, which: Indices) -> None:  # noqa: B027
        """Hear that these paths have stopped moving, before anything happens to them."""

    def open(self, which: Indices) -> None:  # noqa: B027
        """Hear that these paths are about to move on, in their new states."""

    def walk(self, times: Sequence[float]) -> Iterator[float]:
        """Step from each of these times, and each date, to the next. Yield the times reached."""
        dates = {date.time: date for date in self.problem.dates}
        stops, watched = sorted({*times, *dates}), Conditions()
        for self.time, end in itertools.zip_longest(stops, stops[1:]):
            alive = self._alive(np.arange(len(self.state)))
            if self.time in dates:
                self._pass(dates[self.time], rights_among(watched), alive)
                watched = dates[self.time].watched
                watch = Watch(watched, _SHORTEST * self.problem.maturity)
            elif rights_among(watched):
                self._meet(watched, alive)
            if end is not None:
                self._move(self._alive(alive), end - self.time, watch, watched)
                yield end

    def discount(self, which: Indices) -> Array:
        """Return the discount factor from each path's own moment to today."""
        since = np.exp(-self.market.rate * self.elapsed[which])
        return self.problem.model.discount(self.time) * since

    def memory_of(self, which: Indices) -> Memory:
        """Return a copy of these paths' variables."""
        return {variable: values[which] for variable, values in self.memory.items()}

    def _alive(self, which: Indices) -> Indices:
        return which[self.state[which] != ENDED]

    def _pass(self, date: Date, rights: Conditions, which: Indices) -> None:
        """Apply a date, after the last chance to use the rights that ran up to it."""
        due = date.conditions + date.watched
        if not date.dividends:
            self._meet(rights + due, which)
            return
        if rights:
            drop = functools.partial(dropped, amounts=date.dividends)
            self._meet(rights, which, seen_through(due, drop), date.dividends)
        prices = list(np.exp(self.logs[:, which]))
        self.logs[:, which] = np.log(dropped(prices, date.dividends))
        self._meet(due, which)

    def _meet(
        self,
        conditions: Conditions,
        which: Indices,
        later: Conditions = (),
        dividends: Sequence[float] = (),
    ) -> None:
        """Apply conditions in order. A decision also looks ahead, to those that come `later`."""
        if not conditions:
            return
        prices, state = np.exp(self.logs[:, which]), self.state[which]
        paid, surface = np.zeros(len(which)), self.surfaces.get(self.time)

        def decide(place: int, seen: list[Array]) -> Mask:
            rest = conditions[place + 1 :] + later
            return decides(conditions[place], rest, surface, seen, dividends)

        memory = self.memory_of(which)
        for _, paths, amounts in follow_forward(conditions, state, prices, decide, memory):
            paid[paths] += amounts
        for variable, values in memory.items():
            self.memory[variable][which] = values
        self.state[which] = state
        self.paid[which] += paid * self.discount(which)

    def _move(self, which: Indices, duration: float, watch: Watch, watched: Conditions) -> None:
        """Take one step, on which each path stops wherever it touches a barrier."""
        self.market = self.problem.model.at(self.time + duration / 2)
        self.open(which)
        law, moving = self.diffusion(which, duration), which
        if not watch.regions:
            for logs, moves in zip(self.logs, law.moves(self.random, duration), strict=True):
                logs[which] += moves
            self.elapsed[which] = duration
        while watch.regions and len(moving):
            left, logs = duration - self.elapsed[moving], self.logs.take(moving, axis=1)
            logs, taken, touched = watch.advance(self.random, law, logs, self.state[moving], left)
            self.logs[:, moving] = logs
            self.elapsed[moving] += taken
            if len(stopped := moving[touched]):
                self.close(stopped)
                # A right can still be used on the point of touching.
                self._meet(rights_among(watched) + watched, stopped)
                self.open(self._alive(stopped))
            going = np.flatnonzero((taken < left) & (self.state[moving] != ENDED))
            law, moving = law.of(going), moving[going]
        self.close(self._alive(which))
        self.elapsed[:] = 0.0
