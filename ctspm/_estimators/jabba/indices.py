"""JABBA's observation model: lognormal indices whose variance has three parts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ctspm._bayes.posterior import flat
from ctspm._bayes.residuals import Observed
from ctspm._bayes.scalars import Scalars
from ctspm._bayes.settings import Indexed
from ctspm._core.annual import Annual, Yearly
from ctspm._core.distributions import InverseGamma, Uniform
from ctspm._core.series import list_times
from ctspm._numerics.sampling.sampler import padded, room_for
from ctspm._util.errors import InputError, choice
from ctspm._util.types import Floats

_BLOCK = 8
_UNKNOWN_SE = 0.3


def _groups(what: str, names: list[str], groups: Sequence[Sequence[str]]) -> list[list[str]]:
    """The groups of indices, in the order of the data. An index that shares nothing is a group."""
    group_of = {
        choice(f"index in {what}:", name, names): group for group in groups for name in group
    }
    unique = dict.fromkeys(
        tuple(k for k in names if k in group_of.get(name, [name])) for name in names
    )
    return [list(group) for group in unique]


class Indices:
    """The indices as padded tables with a row for each index, and their parameters.

    It appends ``rows`` catchabilities and then ``rows`` extra sds to ``scalars``.
    """

    def __init__(self, data: Annual, model: Indexed, scalars: Scalars, biomass: float) -> None:
        """``biomass`` is a typical biomass, from which the starting values are calculated."""
        self.yearly, self.model, self.years = data.indices, model, len(data.years)
        self.rows = room_for(len(self.yearly), _BLOCK)
        self.notes: list[str] = []
        names = [index.name for index in self.yearly]
        self._shared = {
            "catchability": _groups("shared_catchability", names, model.shared_catchability),
            "extra_index_sd": _groups("shared_sd", names, model.shared_sd),
        }
        level = {index.name: float(np.median(index.series.value)) for index in self.yearly}
        for family, groups in self._shared.items():
            used = groups if family == "catchability" or model.extra_variance else []
            for group in used:
                name, *aliases = (f"{family}[{member}]" for member in group)
                if family == "catchability":
                    scalars.add(name, Uniform(), level[group[0]] / biomass, aliases=aliases)
                else:
                    vague, bound = InverseGamma(0.001, 0.001), 1.0 if model.soft_bounds else None
                    scalars.add(name, vague, 0.15, aliases=aliases, soft_bound=bound)
            scalars.pad(self.rows - len(used))
        self._known = [self._known_variance(index) for index in self.yearly]

    @property
    def parameter_count(self) -> int:
        """The number of catchabilities and extra variances. As in JABBA, fixed ones count too."""
        return sum(map(len, self._shared.values()))

    def _known_variance(self, index: Yearly) -> Floats:
        model, se = self.model, index.se if self.model.use_se else index.se * np.nan
        has_se = bool(np.isfinite(se[index.present]).any())
        if has_se and (missing := np.isnan(index.series.se)).any():
            times = list_times(index.series.time[missing])
            self.notes.append(f"{index.name}: no standard error at {times}, so 0.3 is assumed.")
        least = model.min_index_sd
        if least is None:
            least = 0.001 if has_se or model.extra_variance else 0.1
        variance = np.nan_to_num(se, nan=_UNKNOWN_SE if has_se else 0.0) ** 2 + least**2
        if not model.extra_variance and not variance[index.present].all():
            raise InputError(
                f"{index.name} would have no observation error. Set min_index_sd above 0, or "
                "extra_variance to true."
            )
        return np.where(index.present, variance, 1.0)

    def data(self, steps: int) -> dict[str, Floats]:
        """The data for `index_likelihood`, with ``steps`` columns."""

        def table(values: Sequence[Floats], filler: float = 0.0) -> Floats:
            wide = padded(np.reshape(values, (len(values), self.years)), steps, filler)
            return padded(np.nan_to_num(wide).T, self.rows, filler).T

        def membership(family: str) -> Floats:
            matrix = np.zeros((self.rows, self.rows))
            for row, index in enumerate(self.yearly):
                matrix[row, : len(self._shared[family])] = [
                    index.name in g for g in self._shared[family]
                ]
            return matrix

        return {
            "log_index": table([np.log(index.value) for index in self.yearly]),
            "index_seen": table([index.present for index in self.yearly]),
            "index_weight": table([index.present / index.factor**2 for index in self.yearly]),
            "known_variance": table(self._known, 1.0),
            "catchability_of": membership("catchability"),
            "extra_sd_of": membership("extra_index_sd") * self.model.extra_variance,
        }

    def samples(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """The rows of the summary for each index. ``index_sd`` includes all three parts."""
        result = {
            f"{family}[{member}]": values[f"{family}[{group[0]}]"]
            for family, groups in self._shared.items()
            for group in groups
            for member in group
            if f"{family}[{group[0]}]" in values
        }
        for index, known in zip(self.yearly, self._known, strict=True):
            extra = result.get(f"extra_index_sd[{index.name}]", 0.0)
            result[f"index_sd[{index.name}]"] = np.sqrt(known[index.present].mean() + extra**2)
        return result

    def observed(self, samples: Mapping[str, Floats], biomass: Sequence[Floats]) -> list[Observed]:
        """``biomass`` holds, for each index, the draws of the path that it measures."""
        result = []
        for index, known, path in zip(self.yearly, self._known, biomass, strict=True):
            q = flat(samples[f"catchability[{index.name}]"])[:, None]
            extra = np.reshape(samples.get(f"extra_index_sd[{index.name}]", 0.0), (-1, 1))
            sd = index.factor[index.present] * np.sqrt(known[index.present] + extra**2)
            result.append(Observed("index", index.series, q * flat(path)[:, index.present], sd))
        return result


def index_likelihood(logs: Any, data: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    """The likelihood of the indices, in JAX, from the logs of the parameters of `Indices`.

    Returns:
        The log biomass that each observation implies; its precision, which is 0 where there is no
        observation; and the negative log of the normalising constants.
    """
    import jax.numpy as jnp

    log_q, log_extra = jnp.split(logs, 2)
    own_log_q = (data["catchability_of"] * log_q).sum(axis=1, keepdims=True)
    extra = (data["extra_sd_of"] * jnp.exp(2 * log_extra)).sum(axis=1, keepdims=True)
    variance = data["known_variance"] + extra
    cost = 0.5 * (data["index_seen"] * jnp.log(variance)).sum()
    return data["log_index"] - own_log_q, data["index_weight"] / variance, cost
