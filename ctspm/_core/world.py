"""Another name for `OperatingModel`."""

from ctspm._core.operating_model import OperatingModel

World = OperatingModel
