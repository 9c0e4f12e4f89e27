"""The equations of the model for one step of the grid. The engine differentiates them.

The engine compiles one program for each distinct `Dynamics`. So whatever can be data or a parameter
is an input, and only options that add states or change the error distribution need a new program.
Rates and variances arrive already multiplied by the step dt. Where several observations share a
time, each has a node of its own, and the input ``moves`` is 0 at all of them but the last.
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
    """States that an option adds. The first of them acts on F or on growth."""

    @property
    def unknown(self) -> tuple[str, ...]:
        """The states whose first value is estimated."""
        return ()

    @property
    def derived(self) -> tuple[str, ...]:
        """States that start at zero."""
        return ()

    shared: ClassVar[tuple[str, ...]] = ()
    columns: ClassVar[tuple[str, ...]] = ()

    def move(self, state: State, inputs: Inputs) -> Moves:
        raise NotImplementedError


@dataclass(frozen=True)
class Oscillation(Process):
    """Two seasonal states that rotate once a year, with damping and noise."""

    unknown = ("season", "season_ahead")
    shared = ("rotation_cos", "rotation_sin", "rotation_variance")

    def move(self, state: State, inputs: Inputs) -> Moves:
        a, b, moves = state["season"], state["season_ahead"], inputs["moves"]
        cos, sin = 1 + moves * (inputs["rotation_cos"] - 1), moves * inputs["rotation_sin"]
        variance = moves * inputs["rotation_variance"]
        return {
            "season": (cos * a - sin * b, variance),
            "season_ahead": (sin * a + cos * b, variance),
        }


@dataclass(frozen=True)
class Deviations(Process):
    """A seasonal deviation that is AR(1) on that of a year before. States keep the last year."""

    seasons: int
    unknown = ("season",)
    shared = ("deviation_variance", "deviation_correlation")
    columns = ("new_season", "has_last_year")

    @property
    def derived(self) -> tuple[str, ...]:
        return tuple(f"season-{k}" for k in range(1, self.seasons))

    def move(self, state: State, inputs: Inputs) -> Moves:
        queue, new_season = self.unknown + self.derived, inputs["new_season"]
        correlation = inputs["has_last_year"] * inputs["deviation_correlation"]
        variance = inputs["deviation_variance"] * (new_season - correlation * correlation)
        moves: Moves = {
            "season": (
                (1 - new_season) * state["season"] + correlation * state[queue[-1]],
                variance,
            )
        }
        for newer, older in zip(queue, self.derived, strict=False):
            moves[older] = ((1 - new_season) * state[older] + new_season * state[newer], 0.0)
        return moves


@dataclass(frozen=True)
class VaryingGrowth(Process):
    """Log productivity as an Ornstein-Uhlenbeck process around zero."""

    unknown = ("growth",)
    shared = ("growth_reversion", "growth_variance")

    def move(self, state: State, inputs: Inputs) -> Moves:
        kept = 1 - inputs["moves"] * inputs["growth_reversion"]
        return {"growth": (kept * state["growth"], inputs["moves"] * inputs["growth_variance"])}


@dataclass(frozen=True)
class PersistentNoise(Process):
    """An Ornstein-Uhlenbeck process with an sd of 1, which adds to the growth of log B."""

    unknown = ("persistent",)
    shared = ("persistent_scale", "persistent_reversion")

    def move(self, state: State, inputs: Inputs) -> Moves:
        lost = inputs["moves"] * inputs["persistent_reversion"]
        return {"persistent": ((1 - lost) * state["persistent"], lost * (2 - lost))}


@dataclass(frozen=True)
class Dynamics:
    """The states are log B, log F before seasons, those of any processes, and running sums."""

    processes: tuple[Process, ...] = ()
    effort_sums: int = 0
    robust: bool = False

    picked = ("growth_rate", "log_season", "fishing_variance", "offset", "precision")

    @cached_property
    def sums(self) -> tuple[str, ...]:
        return ("catch", *(f"effort{k}" for k in range(self.effort_sums)))

    @cached_property
    def observable(self) -> tuple[str, ...]:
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
        mixture = ("inlier_share", "outlier_share", "outlier_inverse_scale") if self.robust else ()
        return (*own, *mixture, *(name for process in self.processes for name in process.shared))

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return (
            "moves",
            "mean_correction",
            *(f"weight_{name}" for name in self.observable + self.sums),
            *(f"resets_{name}" for name in self.sums),
            *(("robust",) if self.robust else ()),
            *(name for process in self.processes for name in process.columns),
        )

    def move(
        self, state: Sequence[Scalar], inputs: Inputs, xp: ModuleType
    ) -> tuple[Sequence[Scalar], Sequence[Scalar]]:
        """The mean and the variance of each state after one Euler step (Pedersen and Berg 2017).

        With x = log B and y = log F before seasons:

            F      = exp(y + season), where season is minus infinity in a closure
            growth = r (1 - (B / K)^(n - 1)) / (n - 1) + any persistent noise
            x'     ~ N(x + (growth - F - process_sd² / 2) dt,  process_sd² dt)
            y'     ~ N(y + drift dt,                           fishing_sd² dt)
            catch' = catch + F B dt
        """
        now, moves = dict(zip(self.states, state, strict=True)), inputs["moves"]
        x, y = now["biomass"], now["fishing"]
        fishing = moves * xp.exp(y + now.get("season", 0.0) + inputs["log_season"])
        r = moves * inputs["growth_rate"] * (xp.exp(now["growth"]) if "growth" in now else 1.0)
        growth = r * relative_growth(x - inputs["log_k"], inputs["n_less_one"], xp)
        if "persistent" in now:
            growth = growth + moves * inputs["persistent_scale"] * now["persistent"]
        process_variance = moves * inputs["process_variance"]
        fishing_variance = moves * inputs["fishing_variance"]
        drift = moves * (inputs["attraction"] - inputs["reversion"] * y)
        drift = drift - inputs["mean_correction"] * fishing_variance
        after: Moves = {
            "biomass": (x + growth - fishing - 0.5 * process_variance, process_variance),
            "fishing": (y + drift, fishing_variance),
        }
        for name in self.sums:
            added = fishing * xp.exp(x) if name == "catch" else fishing
            after[name] = ((1 - inputs[f"resets_{name}"]) * now[name] + added, 0.0)
        for process in self.processes:
            after |= process.move(now, inputs)
        return [after[name][0] for name in self.states], [after[name][1] for name in self.states]

    def residual(self, state: Sequence[Scalar], inputs: Inputs, xp: ModuleType) -> Scalar:
        """(log expected - log observed) / sd, for the observation or the prior at this node.

        The ``weight`` inputs select what is measured: states, which are logs, or one running sum.
        The ``offset`` is the rest of `observations.Observed.log_expected`, less the log observed.
        """
        now = dict(zip(self.states, state, strict=True))
        weight = {name: inputs[f"weight_{name}"] for name in self.observable + self.sums}
        no_sum = 1 - sum(weight[name] for name in self.sums)
        running_sum = no_sum + sum(weight[name] * now[name] for name in self.sums)
        log_state = sum(weight[name] * now[name] for name in self.observable)
        return inputs["precision"] * (inputs["offset"] + log_state + xp.log(running_sum))

    def cost(self, half_square: Scalar, inputs: Inputs, xp: ModuleType) -> Scalar:
        """The negative log density of an error z, from z² / 2, without the normal's constant.

        In a robust series the density is (1 - share) N(z; 0, 1) + share N(z; 0, scale).
        """
        if not self.robust:
            return half_square
        inverse_scale = inputs["outlier_inverse_scale"]
        wide = half_square * inverse_scale * inverse_scale
        # Both densities are divided by exp(-wide), so that their sum cannot underflow.
        outliers = inputs["outlier_share"] * inverse_scale
        mixture = outliers + inputs["inlier_share"] * xp.exp(wide - half_square)
        return half_square + inputs["robust"] * (wide - half_square - xp.log(mixture))
