"""ASPICP's ``.ctl`` files, which describe a projection."""

from ctspm._core.projection import MOST_YEARS
from ctspm._estimators.aspic.fortran import Lines, as_number, bare
from ctspm._util.errors import located
from ctspm._util.files import PathLike

_KINDS = {"Y": "catch", "F": "f_multiplier"}


def read_control(path: PathLike) -> tuple[list[dict[str, float]], bool, list[str]]:
    """Return the plan, whether its limits are bias-corrected, and any warnings."""
    with located(path):
        lines = Lines(path)
        for what in ("the title", "the name of the .bio file", "a line that is not used"):
            lines.begin(what)
        corrected = smoothed = True
        if not lines.begin("the kind of interval").more:
            corrected = lines.word("the kind of interval", ("BC", "PC")) == "BC"
            smoothed = lines.more and bool(lines.count("the smoothing flag", least=0, most=1))
        lines.first("the years to leave off plots", whole=True)
        years = int(
            lines.first("the number of years to project", whole=True, least=1, most=MOST_YEARS)
        )
        if lines.rest and bare(lines.rest[0]) in _KINDS:
            raise lines.error("expected the number of years to project. Is a line missing above?")
        plan = []
        for at in range(1, years + 1):
            amount = lines.first(f"the yield or F multiple of year {at} of {years}", least=0)
            plan.append({_KINDS[lines.word(f"the kind of year {at}", _KINDS)]: amount})
        amount_ahead, kind, *_ = [*lines.ahead(), ""]
        if as_number(amount_ahead) is not None and bare(kind) in _KINDS:
            raise lines.begin("").error(
                f"expected the plan to end after {years} years. Correct the number of years."
            )
    notes = (
        [f"{path} asks for smoothed limits, but ctspm does not smooth them."] if smoothed else []
    )
    return plan, corrected, notes
