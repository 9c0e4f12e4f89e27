"""Chains of the No-U-Turn sampler, which share their warm-up."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from ctspm._numerics import compiled
from ctspm._numerics.sampling import convergence
from ctspm._numerics.sampling.metric import Metric
from ctspm._util.errors import InputError
from ctspm._util.progress import progress
from ctspm._util.threads import each
from ctspm._util.types import Floats

INSTALL = 'pip install "ctspm[bayes]"'
STATISTICS = ("cost", "energy", "diverging", "n_steps", "acceptance_rate")

_MOST_ITERATIONS = 250
"""The most iterations of one call to the compiled sampler."""
_DEPTH = 8
_STAGES = (0.1, 0.15, 0.2, 0.3, 0.25)
"""The share of the warm-up in each stage. All stages but the last estimate the metric again."""
_STUCK_COST = 25.0
"""A chain whose mean cost is this far above another's is stuck in an improbable region."""
_EXTENSIONS = 4


class Settings(Protocol):
    """What the sampler reads from a model. ``None`` stands for the default of the `Target`."""

    @property
    def method(self) -> str: ...
    @property
    def seed(self) -> int: ...
    @property
    def chains(self) -> int: ...
    @property
    def draws(self) -> int | None: ...
    @property
    def warmup(self) -> int | None: ...
    @property
    def target_acceptance(self) -> float: ...


@dataclass(frozen=True)
class Target:
    """A posterior to sample.

    Attributes:
        density: A JAX function at the top level of a module. It takes a position and ``data``, with
            the number of the chain added as ``chain``. It returns the negative log density and a
            mapping of outputs.
        data: Arrays of floats. The density is compiled for their shapes, so pad them.
        start: The start of the leading coordinates, whose correlations the warm-up estimates.
        noise: The number of further coordinates. They should be nearly independent standard
            normals.
        outputs: The outputs to keep for each draw. If ``data`` has an entry ``reference``, the
            warm-up keeps setting it to the mean of the output ``path``.
        root: A square root of the covariance of the leading coordinates, if it is known.
        calls_back: Whether the density calls Python, so that its code cannot be kept on disk.
        warmup: The default length of the warm-up.
        draws: The default number of draws of each chain.
        retries: How often the step size may be halved when draws diverge.
    """

    density: Callable[..., tuple[Any, Mapping[str, Any]]]
    data: Mapping[str, Floats]
    start: Floats
    noise: int = 0
    outputs: tuple[str, ...] = ()
    root: Floats | None = field(default=None, kw_only=True)
    calls_back: bool = field(default=False, kw_only=True)
    warmup: int = field(default=300, kw_only=True)
    draws: int = field(default=1000, kw_only=True)
    retries: int = field(default=2, kw_only=True)


class Run(NamedTuple):
    """Arrays whose first two axes are chain and draw."""

    positions: Floats
    outputs: Mapping[str, Floats]
    statistics: Mapping[str, Floats]


def padded(values: Floats, size: int, filler: float = 0.0) -> Floats:
    """Fill the last axis of ``values`` up to ``size``."""
    widths = [(0, 0)] * (np.ndim(values) - 1) + [(0, size - np.shape(values)[-1])]
    return np.pad(np.asarray(values, float), widths, constant_values=filler)


def room_for(count: int, block: int) -> int:
    """The length to pad to: a whole number of blocks, and at least one."""
    return block * max(1, math.ceil(count / block))


def require(method: str) -> str:
    """Return NumPyro's version. If it is missing, the error says how to install it."""
    try:
        import numpyro
    except ImportError:
        raise InputError(f"the {method} method needs NumPyro. Install it with: {INSTALL}") from None
    return str(numpyro.__version__)


def _program(target: Target, numpyro_version: str) -> compiled.Function:
    density, names = target.density, (*target.data, "chain")
    outputs = () if target.calls_back else target.outputs

    def build() -> compiled.Function:
        from ctspm._numerics.sampling import kernel

        return kernel.build(density, names, outputs, _MOST_ITERATIONS, _DEPTH)

    name = (
        density.__module__,
        density.__name__,
        names,
        outputs,
        _MOST_ITERATIONS,
        _DEPTH,
        numpyro_version,
    )
    modules = ["ctspm._numerics.sampling.kernel", density.__module__]
    return compiled.program(name, build, modules, calls_python=target.calls_back)


class _Chains:
    def __init__(self, target: Target, model: Settings) -> None:
        self.target, self.model = target, model
        self.data = {name: np.asarray(values, float) for name, values in target.data.items()}
        self.random = np.random.default_rng(model.seed)
        leading = len(target.start)
        root = 0.1 * np.eye(leading) if target.root is None else target.root
        self.metric = Metric(root, np.ones(target.noise))
        spread = self.random.uniform(-1.5, 1.5, (model.chains, leading)) @ root.T
        self.positions = padded(target.start + spread, leading + target.noise)
        self.step_size, self._run = 0.3, _program(target, require(model.method))

    def _arguments(self, key: Floats, controls: Floats, chain: int) -> tuple[Floats, ...]:
        data = self.data | {"chain": np.array(float(chain))}
        return key, controls, self.positions[chain], *self.metric, *data.values()

    def _call(self, keys: Floats, controls: Floats, chain: int) -> list[Floats]:
        size, *tables = map(np.asarray, self._run(*self._arguments(keys[chain], controls, chain)))
        return [size, *(table[: int(controls[0])] for table in tables)]

    def advance(self, count: int, tuning: bool) -> list[Floats]:
        """Iterate ``count`` times. Return positions, whitened gradients, statistics and outputs."""
        keys = self.random.integers(2**32, size=(self.model.chains, 2), dtype=np.uint32)
        controls = np.array([count, self.step_size, tuning, self.model.target_acceptance])
        runs = each(partial(self._call, keys, controls), range(self.model.chains))
        sizes, *tables = (np.array(parts) for parts in zip(*runs, strict=True))
        self.positions = tables[0][:, -1].copy()
        self.step_size = float(np.median(sizes))
        return tables

    def learn(self, count: int) -> None:
        """Run one stage of the warm-up. The chains still drift in its first quarter."""
        positions, gradients, statistics, *outputs = (
            table[:, count // 4 :] for table in self.advance(count, tuning=True)
        )
        costs = np.nan_to_num(statistics[..., 0].mean(axis=1), nan=np.inf, posinf=np.inf)
        if not (kept := costs < costs.min() + _STUCK_COST).any():
            return
        self.positions[~kept] = self.positions[costs.argmin()]
        if self.target.root is not None and costs.size * count < 5 * len(self.target.start):
            return  # so few draws would spoil a metric that is already good
        self.metric = self.metric.learnt(np.vstack(positions[kept]), np.vstack(gradients[kept]))
        if "reference" in self.data:
            paths = outputs[self.target.outputs.index("path")]
            self.data["reference"] = paths[kept].mean(axis=(0, 1))

    def draw(self, count: int, most_divergences: float) -> list[Floats] | None:
        """Return positions, statistics and outputs, or ``None`` once too many draws diverge."""
        parts, divergences = [], 0.0
        for size in progress(_batch_sizes(count), f"Sampling ({self.model.method})"):
            positions, _, statistics, *outputs = self.advance(size, tuning=False)
            parts.append([positions, statistics, *outputs])
            if (divergences := divergences + statistics[..., 2].sum()) > most_divergences:
                return None
        return _joined(*parts)


def _joined(*parts: list[Floats]) -> list[Floats]:
    return [np.concatenate(tables, axis=1) for tables in zip(*parts, strict=True)]


def _batch_sizes(count: int) -> list[int]:
    return [
        len(part) for part in np.array_split(np.arange(count), math.ceil(count / _MOST_ITERATIONS))
    ]


def sample(target: Target, model: Settings) -> Run:
    """Warm up, and draw from the posterior.

    If too many draws diverge, sampling starts again with a shorter step. If the model does not set
    the number of draws, chains that have not mixed run up to four times as long.
    """
    chains, count = _Chains(target, model), model.draws or target.draws
    warmup = model.warmup or target.warmup
    stages = [size for share in _STAGES for size in _batch_sizes(max(4, round(share * warmup)))]
    for size in progress(stages[:-1], f"Warming up ({model.method})"):
        chains.learn(size)
    chains.advance(stages[-1], tuning=True)
    tolerated, tries = convergence.DIVERGENT[1] / 2 * count * model.chains, 0
    while (tables := chains.draw(count, tolerated if tries < target.retries else math.inf)) is None:
        chains.step_size, tries = chains.step_size / 2, tries + 1
    for _ in range(0 if model.draws else _EXTENSIONS - 1):
        if convergence.ample(tables[0][..., : len(target.start)]):
            break
        tables = _joined(tables, chains.draw(count, math.inf) or [])
    positions, statistics, *outputs = tables
    return Run(
        positions,
        dict(zip(target.outputs, outputs, strict=True)),
        dict(zip(STATISTICS, np.moveaxis(statistics, -1, 0), strict=True)),
    )
