"""`ctspm.fit`."""

from dataclasses import replace
from typing import Any

from ctspm._core.fit import Fit
from ctspm._core.fitting import as_model, fit_model
from ctspm._core.model import Model
from ctspm._core.stock import Stock
from ctspm._util.errors import InputError


def fit(stock: Stock, model: Model | str | None = None, *, life_history: Any = None) -> Fit:
    """Fit a model to a stock.

    Args:
        stock: The data.
        model: The settings, whose class selects the method. The name of a method stands for its
            default settings. The default is the state-space model.
        life_history: A `LifeHistory`, or a prior built from one. It is converted to the model's
            own parameters, and its warnings are added to the fit's.

    Returns:
        The result, also when the fit did not converge. Check `Fit.converged` and `Fit.verdict`.

    Raises:
        InputError: If the model cannot be applied to these data.

    Example:
        ```python
        fit = ctspm.fit(stock, ctspm.StateSpace(shape="schaefer", priors={"r": (0.4, 0.5)}))
        print(fit.summary().loc[["MSY", "B/Bmsy", "F/Fmsy"]])
        ```
    """
    if not isinstance(stock, Stock):
        raise InputError(
            f"fit takes a ctspm.Stock, not a {type(stock).__name__}. Use ctspm.read for a table, "
            "or unpack a pair: ctspm.fit(*ctspm.read_spict(path))."
        )
    model = as_model(model)
    if life_history is not None:
        from ctspm._lifehistory.convert import with_life_history

        model, notes = with_life_history(model, life_history, stock)
        stock = replace(stock, notes=(*stock.notes, *notes))
    return fit_model(stock, model)
