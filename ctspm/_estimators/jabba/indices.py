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


def _sharing(what: str, names: list[str], groups: Sequence[Sequence[str]]) -> list[list[str]]:
    """Every index in one group, in the order of the data."""
    of = {choice(f"index in {what}:", name, names): group for group in groups for name in group}
    found = dict.fromkeys(tuple(k for k in names if k in of.get(name, [name])) for name in names)
    return [list(group) for group in found]


class Indices:
    """The indices as padded tables with one row each, and their parameters.

    It appends ``room`` catchabilities and then ``room`` extra sds to ``scalars``.
    """

    def __init__(self, data: Annual, model: Indexed, scalars: Scalars, biomass: float) -> None:
        """``biomass`` is a typical one, for the starting values."""
        self.yearly, self.model, self.years = data.indices, model, len(data.years)
        self.room = room_for(len(self.yearly), _BLOCK)
        self.notes: list[str] = []
        names = [one.name for one in self.yearly]
        self._shared = {
            "catchability": _sharing("shared_catchability", names, model.shared_catchability),
            "extra_index_sd": _sharing("shared_sd", names, model.shared_sd),
        }
        level = {one.name: float(np.median(one.series.value)) for one in self.yearly}
        for family, groups in self._shared.items():
            used = groups if family == "catchability" or model.extra_variance else []
            for group in used:
                name, *aliases = (f"{family}[{member}]" for member in group)
                if family == "catchability":
                    scalars.add(name, Uniform(), level[group[0]] / biomass, aliases=aliases)
                else:
                    vague, bound = InverseGamma(0.001, 0.001), 1.0 if model.soft_bounds else None
                    scalars.add(name, vague, 0.15, aliases=aliases, soft_bound=bound)
            scalars.pad(self.room - len(used))
        self._known = [self._known_variance(one) for one in self.yearly]

    @property
    def parameter_count(self) -> int:
        """Catchabilities and extra variances, estimated or not, as JABBA counts them."""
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
        """What `observe` takes, with ``steps`` columns."""

        def table(rows: Sequence[Floats], filler: float = 0.0) -> Floats:
            wide = padded(np.reshape(rows, (len(rows), self.years)), steps, filler)
            return padded(np.nan_to_num(wide).T, self.room, filler).T

        def owners(family: str) -> Floats:
            picks = np.zeros((self.room, self.room))
            for row, one in enumerate(self.yearly):
                picks[row, : len(self._shared[family])] = [
                    one.name in g for g in self._shared[family]
                ]
            return picks

        return {
            "log_index": table([np.log(one.value) for one in self.yearly]),
            "index_seen": table([one.present for one in self.yearly]),
            "index_weight": table([one.present / one.factor**2 for one in self.yearly]),
            "known_variance": table(self._known, 1.0),
            "catchability_of": owners("catchability"),
            "extra_sd_of": owners("extra_index_sd") * self.model.extra_variance,
        }

    def samples(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """Each index's own rows of the summary. ``index_sd`` is that of all three parts."""
        found = {
            f"{family}[{member}]": values[f"{family}[{group[0]}]"]
            for family, groups in self._shared.items()
            for group in groups
            for member in group
            if f"{family}[{group[0]}]" in values
        }
        for one, known in zip(self.yearly, self._known, strict=True):
            extra = found.get(f"extra_index_sd[{one.name}]", 0.0)
            found[f"index_sd[{one.name}]"] = np.sqrt(known[one.present].mean() + extra**2)
        return found

    def observed(self, samples: Mapping[str, Floats], biomass: Sequence[Floats]) -> list[Observed]:
        """``biomass`` holds, for each index, the draws of the path that it measures."""
        found = []
        for one, known, path in zip(self.yearly, self._known, biomass, strict=True):
            scale = flat(samples[f"catchability[{one.name}]"])[:, None]
            extra = np.reshape(samples.get(f"extra_index_sd[{one.name}]", 0.0), (-1, 1))
            sd = one.factor[one.present] * np.sqrt(known[one.present] + extra**2)
            found.append(Observed("index", one.series, scale * flat(path)[:, one.present], sd))
        return found


def observe(logs: Any, data: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    """In JAX, from the logs of the parameters of `Indices`: the log biomass that each observation
    implies, its precision (0 where there is none), and the cost of the normalising constants."""
    import jax.numpy as jnp

    log_q, log_extra = jnp.split(logs, 2)
    scale = (data["catchability_of"] * log_q).sum(axis=1, keepdims=True)
    extra = (data["extra_sd_of"] * jnp.exp(2 * log_extra)).sum(axis=1, keepdims=True)
    variance = data["known_variance"] + extra
    cost = 0.5 * (data["index_seen"] * jnp.log(variance)).sum()
    return data["log_index"] - scale, data["index_weight"] / variance, cost
