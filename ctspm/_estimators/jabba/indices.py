"""JABBA's observation model: lognormal series whose variance has three parts."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ctspm._bayes.posterior import flat
from ctspm._bayes.residuals import Observed
from ctspm._bayes.scalars import Scalars
from ctspm._core.annual import Annual, Yearly
from ctspm._core.distributions import InverseGamma, Prior, Uniform
from ctspm._core.series import list_times
from ctspm._estimators.jabba.settings import Indexed, for_each
from ctspm._numerics.sampling.sampler import padded, room_for
from ctspm._util.errors import InputError, choice
from ctspm._util.types import Floats

_BLOCK = 8
_UNKNOWN_SE = 0.3
VAGUE_SD = InverseGamma(0.001, 0.001)


class Errors(NamedTuple):
    """The settings of a set of series: either the indices, or the auxiliary series."""

    kind: str
    """``index`` or ``auxiliary``. The names of the sds and of their settings contain it."""
    scale: str
    """The name of the factor between a series and the quantity that it measures."""
    scale_priors: Mapping[str, tuple[Prior, float]]
    """For each series, the default prior and the starting value of that factor."""
    shared_scale: list[list[str]]
    shared_sd: list[list[str]]
    has_extra: Mapping[str, bool]
    least_sd: float | None
    most_extra_sd: float
    """The soft bound on the extra sd."""
    rows: int
    """The number of rows of the tables, which may be padded to share a compiled function."""


def all_groups(what: str, names: list[str], groups: Sequence[Sequence[str]]) -> list[list[str]]:
    """The groups of series, in the order of the data. A series that shares nothing is a group."""
    group_of = {choice(f"{what}:", name, names): group for group in groups for name in group}
    unique = dict.fromkeys(
        tuple(k for k in names if k in group_of.get(name, [name])) for name in names
    )
    return [list(group) for group in unique]


def indices_of(
    data: Annual, model: Indexed, scalars: Scalars, biomass: float, most_extra_sd: float
) -> "Observations":
    """The indices. Their catchabilities start at values that suit this typical ``biomass``."""
    names = [index.name for index in data.indices]
    errors = Errors(
        "index",
        "catchability",
        {x.name: (Uniform(), float(np.median(x.series.value)) / biomass) for x in data.indices},
        all_groups("index in shared_catchability", names, model.shared_catchability),
        all_groups("index in shared_sd", names, model.shared_sd),
        for_each("extra_variance", model.extra_variance, names, True),
        model.min_index_sd,
        most_extra_sd,
        rows=room_for(len(names), _BLOCK),
    )
    return Observations(data.indices, len(data.years), errors, scalars, model.use_se)


class Observations:
    """Series as padded tables with a row for each series, and their parameters.

    It appends ``rows`` scale factors and then ``rows`` extra sds to ``scalars``.
    """

    def __init__(
        self, yearly: Sequence[Yearly], years: int, errors: Errors, scalars: Scalars, use_se: bool
    ) -> None:
        self.yearly, self.years, self.errors = yearly, years, errors
        self.rows, self._extra = errors.rows, f"extra_{errors.kind}_sd"
        self.notes: list[str] = []
        for group in errors.shared_scale:
            name, *aliases = (f"{errors.scale}[{member}]" for member in group)
            scalars.add(name, *errors.scale_priors[group[0]], aliases=aliases)
        scalars.pad(self.rows - len(errors.shared_scale))
        with_extra = [group for group in errors.shared_sd if self._add_extra_sd(group, scalars)]
        scalars.pad(self.rows - len(with_extra))
        self._shared = {errors.scale: errors.shared_scale, self._extra: with_extra}
        self._known = [self._known_variance(series, use_se) for series in yearly]

    def _add_extra_sd(self, group: list[str], scalars: Scalars) -> bool:
        """Add the extra sd of a group, and return whether the group has one."""
        name, *aliases = (f"{self._extra}[{member}]" for member in group)
        if len(wanted := {self.errors.has_extra[member] for member in group}) > 1:
            raise InputError(
                f"{' and '.join(group)} share an extra sd, but not all of them are to have one. "
                "Give them the same setting, or do not share their sd."
            )
        if wanted == {False} or scalars.choose(name, 1.0, aliases) == 0:
            return False
        scalars.add(name, VAGUE_SD, 0.15, aliases=aliases, soft_bound=self.errors.most_extra_sd)
        return True

    @property
    def parameter_count(self) -> int:
        """The number of scale factors and extra variances. As in JABBA, fixed ones count too."""
        return len(self.errors.shared_scale) + len(self.errors.shared_sd)

    def _known_variance(self, yearly: Yearly, use_se: bool) -> Floats:
        se, kind = yearly.se if use_se else yearly.se * np.nan, self.errors.kind
        has_se = bool(np.isfinite(se[yearly.present]).any())
        has_extra = any(yearly.name in group for group in self._shared[self._extra])
        if has_se and (missing := np.isnan(yearly.series.se)).any():
            times = list_times(yearly.series.time[missing])
            self.notes.append(f"{yearly.name}: no standard error at {times}, so 0.3 is assumed.")
        if (least := self.errors.least_sd) is None:
            least = 0.001 if has_se or (has_extra and kind == "index") else 0.1
        variance = np.nan_to_num(se, nan=_UNKNOWN_SE if has_se else 0.0) ** 2 + least**2
        if not has_extra and not variance[yearly.present].all():
            raise InputError(
                f"{yearly.name} would have no observation error. Set min_{kind}_sd above 0, or "
                "let it have an extra variance."
            )
        return np.where(yearly.present, variance, 1.0)

    def table(self, values: Sequence[Floats], steps: int, filler: float = 0.0) -> Floats:
        """The yearly values of each series, padded to ``rows`` rows and ``steps`` columns."""
        wide = padded(np.reshape(values, (len(values), self.years)), steps, filler)
        return padded(np.nan_to_num(wide).T, self.rows, filler).T

    def data(self, steps: int) -> dict[str, Floats]:
        """The data for `likelihood`, with ``steps`` columns."""

        def membership(groups: list[list[str]]) -> Floats:
            matrix = np.zeros((self.rows, self.rows))
            for row, series in enumerate(self.yearly):
                matrix[row, : len(groups)] = [series.name in group for group in groups]
            return matrix

        tables = {
            "log": self.table([np.log(x.value) for x in self.yearly], steps),
            "seen": self.table([x.present for x in self.yearly], steps),
            "weight": self.table([x.present / x.factor**2 for x in self.yearly], steps),
            "known_variance": self.table(self._known, steps, 1.0),
            "scale_of": membership(self.errors.shared_scale),
            "extra_sd_of": membership(self._shared[self._extra]),
        }
        return {f"{self.errors.kind}_{name}": table for name, table in tables.items()}

    def samples(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """The rows of the summary for each series. Its sd includes all three parts."""
        result = {
            f"{family}[{member}]": values[f"{family}[{group[0]}]"]
            for family, groups in self._shared.items()
            for group in groups
            for member in group
        }
        for series, known in zip(self.yearly, self._known, strict=True):
            extra = result.get(f"{self._extra}[{series.name}]", 0.0)
            total = np.sqrt(known[series.present].mean() + extra**2)
            result[f"{self.errors.kind}_sd[{series.name}]"] = total
        return result

    def observed(self, samples: Mapping[str, Floats], paths: Sequence[Floats]) -> list[Observed]:
        """``paths`` holds, for each series, the draws of the quantity that it measures."""
        result = []
        for yearly, known, path in zip(self.yearly, self._known, paths, strict=True):
            scale = flat(samples[f"{self.errors.scale}[{yearly.name}]"])[:, None]
            extra = np.reshape(samples.get(f"{self._extra}[{yearly.name}]", 0.0), (-1, 1))
            sd = yearly.factor[yearly.present] * np.sqrt(known[yearly.present] + extra**2)
            expected = scale * flat(path)[:, yearly.present]
            result.append(Observed(self.errors.kind, yearly.series, expected, sd))
        return result


def likelihood(kind: str, logs: Any, data: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    """The likelihood of the series of one kind, in JAX, from the logs of their parameters.

    Returns:
        The log that each observation implies for the quantity that it measures; its precision,
        which is 0 where there is no observation; and the negative log of the normalising constants.
    """
    import jax.numpy as jnp

    log_scale, log_extra = jnp.split(logs, 2)
    own_log_scale = (data[f"{kind}_scale_of"] * log_scale).sum(axis=1, keepdims=True)
    extra = (data[f"{kind}_extra_sd_of"] * jnp.exp(2 * log_extra)).sum(axis=1, keepdims=True)
    variance = data[f"{kind}_known_variance"] + extra
    cost = 0.5 * (data[f"{kind}_seen"] * jnp.log(variance)).sum()
    return data[f"{kind}_log"] - own_log_scale, data[f"{kind}_weight"] / variance, cost
