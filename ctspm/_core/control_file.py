"""The protocol behind ``ctspm advise --ctl``. It is no part of the public contract."""

from typing import Any, Protocol, runtime_checkable

from ctspm._util.files import PathLike


@runtime_checkable
class CanProjectControlFile(Protocol):
    """An estimator that projects its fits as a control file describes."""

    def project_control_file(self, fit: Any, path: PathLike, limit: float) -> Any:
        """A `Displayed` result with ``table()``, ``assumptions`` and ``warnings``.

        ``limit`` is the biomass limit, as B/Bmsy.
        """
