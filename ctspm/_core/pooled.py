"""What figures and reports need to know of an ensemble."""

from typing import Protocol, runtime_checkable

import pandas as pd

from ctspm._core.fit import Fit


@runtime_checkable
class Pooled(Protocol):
    """A fit that pools other fits."""

    @property
    def members(self) -> dict[str, Fit]: ...

    def spread(self) -> pd.DataFrame: ...
