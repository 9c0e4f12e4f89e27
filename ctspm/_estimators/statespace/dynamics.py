"""The model's densities at one node, for the engine to differentiate.

Everything that can be data or a parameter is, so that few models need a program of their own: only
an option that adds states, as a `Process`, or changes the error distribution does. Rates and
variances arrive multiplied by the step. ``moves`` is 0 at a node that only observes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import ClassVar

from ctspm._core.production import relative_growth
from ctspm._numerics.laplace.chain import Inputs, Scalar

State = Mapping[str, Scalar]
Moves = dict[str, tuple[Scalar, Scalar]]
"""Mean and variance at the next node, by state."""


@dataclass(frozen=True)
class Process:
    """States that an option adds. Its first one enters log F or log productivity."""

    @property
    def unknown(self) -> tuple[str, ...]:
        """States whose first value is free."""
        return ()

    @property
    def derived(self) -> tuple[str, ...]:
        """States that start at zero."""
        return ()

    shared: ClassVar[tuple[str, ...]] = ()
    columns: ClassVar[tuple[str, ...]] = ()

    def move(self, state: State, given: Inputs) -> Moves:
        raise NotImplementedError


@dataclass(frozen=True)
class Oscillation(Process):
    """A damped rotation, once a year."""

    unknown = ("season", "season_ahead")
    shared = ("turn_cos", "turn_sin", "turn_variance")

    def move(self, state: State, given: Inputs) -> Moves:
        a, b, moves = state["season"], state["season_ahead"], given["moves"]
        cos, sin = 1 + moves * (given["turn_cos"] - 1), moves * given["turn_sin"]
        variance = moves * given["turn_variance"]
        return {
            "season": (cos * a - sin * b, variance),
            "season_ahead": (sin * a + cos * b, variance),
        }


@dataclass(frozen=True)
class Deviations(Process):
    """A deviation for each season, AR(1) on that of a year before, which waits in a queue."""

    seasons: int
    unknown = ("season",)
    shared = ("deviation_variance", "deviation_correlation")
    columns = ("renews", "recalls")

    @property
    def derived(self) -> tuple[str, ...]:
        return tuple(f"season-{k}" for k in range(1, self.seasons))

    def move(self, state: State, given: Inputs) -> Moves:
        queue, renews = self.unknown + self.derived, given["renews"]
        recalled = given["recalls"] * given["deviation_correlation"]
        fresh = given["deviation_variance"] * (renews - recalled * recalled)
        moves: Moves = {
            "season": ((1 - renews) * state["season"] + recalled * state[queue[-1]], fresh)
        }
        for newer, older in zip(queue, self.derived, strict=False):
            moves[older] = ((1 - renews) * state[older] + renews * state[newer], 0.0)
        return moves


@dataclass(frozen=True)
class Wandering(Process):
    """Log productivity as an Ornstein-Uhlenbeck process around zero."""

    unknown = ("growth",)
    shared = ("growth_reversion", "growth_variance")

    def move(self, state: State, given: Inputs) -> Moves:
        kept = 1 - given["moves"] * given["growth_reversion"]
        return {"growth": (kept * state["growth"], given["moves"] * given["growth_variance"])}


@dataclass(frozen=True)
class Dynamics:
    """Log biomass, log deseasonalised F, any processes, and running sums of catch and effort.

    An observation is ``offset`` plus one state or the log of one sum, as the ``sees`` columns say.
    """

    processes: tuple[Process, ...] = ()
    effort_sums: int = 0
    robust: bool = False

    picked = ("growth_rate", "log_season", "fishing_variance", "offset", "precision")

    @cached_property
    def sums(self) -> tuple[str, ...]:
        return ("catch", *(f"effort{k}" for k in range(self.effort_sums)))

    @cached_property
    def seen(self) -> tuple[str, ...]:
        return ("biomass", "fishing", *(process.unknown[0] for process in self.processes))

    @cached_property
    def states(self) -> tuple[str, ...]:
        unknown = [name for process in self.processes for name in process.unknown]
        derived = [name for process in self.processes for name in process.derived]
        return ("biomass", "fishing", *unknown, *derived, *self.sums)

    @property
    def size(self) -> int:
        return len(self.states)

    @property
    def unknown(self) -> int:
        return 2 + sum(len(process.unknown) for process in self.processes)

    @cached_property
    def shared(self) -> tuple[str, ...]:
        own = ("log_k", "n_less_one", "process_variance", "attraction", "reversion")
        mixture = ("inlier_share", "outlier_share", "outlier_narrowness") if self.robust else ()
        return (*own, *mixture, *(name for process in self.processes for name in process.shared))

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return (
            "moves",
            "sags",
            *(f"sees_{name}" for name in self.seen + self.sums),
            *(f"clears_{name}" for name in self.sums),
            *(("robust",) if self.robust else ()),
            *(name for process in self.processes for name in process.columns),
        )

    def move(
        self, state: Sequence[Scalar], inputs: Inputs, xp: ModuleType
    ) -> tuple[Sequence[Scalar], Sequence[Scalar]]:
        now, moves = dict(zip(self.states, state, strict=True)), inputs["moves"]
        x, y = now["biomass"], now["fishing"]
        mortality = moves * xp.exp(y + now.get("season", 0.0) + inputs["log_season"])
        rate = moves * inputs["growth_rate"] * (xp.exp(now["growth"]) if "growth" in now else 1.0)
        growth = rate * relative_growth(x - inputs["log_k"], inputs["n_less_one"], xp)
        process, fishing = moves * inputs["process_variance"], moves * inputs["fishing_variance"]
        drift = moves * (inputs["attraction"] - inputs["reversion"] * y) - inputs["sags"] * fishing
        after: Moves = {
            "biomass": (x + growth - mortality - 0.5 * process, process),
            "fishing": (y + drift, fishing),
        }
        for name in self.sums:
            added = mortality * xp.exp(x) if name == "catch" else mortality
            after[name] = ((1 - inputs[f"clears_{name}"]) * now[name] + added, 0.0)
        for option in self.processes:
            after |= option.move(now, inputs)
        return [after[name][0] for name in self.states], [after[name][1] for name in self.states]

    def residual(self, state: Sequence[Scalar], inputs: Inputs, xp: ModuleType) -> Scalar:
        now = dict(zip(self.states, state, strict=True))
        summed = 1 - sum(inputs[f"sees_{name}"] for name in self.sums)
        summed = summed + sum(inputs[f"sees_{name}"] * now[name] for name in self.sums)
        direct = sum(inputs[f"sees_{name}"] * now[name] for name in self.seen)
        return inputs["precision"] * (inputs["offset"] + direct + xp.log(summed))

    def cost(self, half_square: Scalar, inputs: Inputs, xp: ModuleType) -> Scalar:
        """Without the normal's constant, which does not depend on the state."""
        if not self.robust:
            return half_square
        narrowness = inputs["outlier_narrowness"]
        wide = half_square * narrowness * narrowness
        mixed = inputs["outlier_share"] * narrowness + inputs["inlier_share"] * xp.exp(
            wide - half_square
        )
        return half_square + inputs["robust"] * (wide - half_square - xp.log(mixed))
