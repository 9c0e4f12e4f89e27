"""From a fit to a folder with everything that a review needs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from ctspm._analysis.advice import support
from ctspm._analysis.advice.advise import advice_arguments, advise, arguments_for
from ctspm._analysis.advice.risk import risk_arguments
from ctspm._analysis.advice.sensitivity import sensitivity as run_sensitivity
from ctspm._analysis.diagnostics.diagnose import diagnose
from ctspm._analysis.diagnostics.profile import profile
from ctspm._analysis.ices.settings import ices_settings, with_vulnerable
from ctspm._analysis.simulation.self_test import self_test as run_self_test
from ctspm._core.fit import Fit
from ctspm._io.spreadsheets import write_workbook
from ctspm._util.errors import InputError, NotApplicable, expect, flag, items
from ctspm._util.files import PathLike, as_path
from ctspm._workflows import folder
from ctspm._workflows.report import hand_in, page, parts, prior_effects, repeating, strategy
from ctspm._workflows.report.chapter import Chapter
from ctspm._workflows.report.drawing import Drawing, second_process
from ctspm._workflows.report.files import write_tables, write_texts
from ctspm._workflows.report.parts import Assessment
from ctspm._workflows.report.previous import open_previous, since_previous
from ctspm._workflows.report.second_opinion import second_opinion_chapter

Result = TypeVar("Result")


def assess(
    fit: Fit,
    out: PathLike,
    *,
    diagnostics: Mapping[str, Any] | None = None,
    advice: Mapping[str, Any] | None = None,
    sensitivity: Mapping[str, Any] | None = None,
    self_test: Mapping[str, Any] | None = None,
    profiles: Sequence[str] = (),
    ices: Mapping[str, Any] | None = None,
    previous: Fit | PathLike | None = None,
    risk: Mapping[str, Any] | None = None,
    second_opinion: bool = True,
    overwrite: bool = False,
    command: str | None = None,
    config: PathLike | None = None,
) -> Assessment:
    """Diagnose a fit, advise from it, and write ``report.html``, tables, figures and the fit.

    Args:
        fit: A fit of any method.
        out: The folder to write. It is made if it does not exist.
        diagnostics: Arguments for `diagnose`.
        advice: Arguments for `advise`.
        sensitivity: Arguments for `sensitivity`. Without them it is not run.
        self_test: Arguments for `self_test`, or ``{}`` for its defaults. ``None`` does not run it.
        profiles: The quantities to profile.
        ices: The settings of the ICES hand-in, such as ``stock_code`` and ``previous_advice``,
            which docs/ices.md lists. ``None`` writes no hand-in.
        previous: Last year's fit to compare with, or a file of it saved by ctspm or spict.
        risk: Arguments for `risk`, which gives the risks and the strategy matrix. What they leave
            open is as in the advice.
        second_opinion: Whether to set the status and advice of `NestedLaplace` beside those of a
            state-space fit. Other methods have no second opinion.
        overwrite: Whether to replace earlier results in the folder.
        command: The command that the report gives for repeating the assessment.
        config: A config file for the report to show beside that command. It sets nothing here.

    Example:
        ```python
        import tempfile

        with tempfile.TemporaryDirectory() as folder:
            assessment = ctspm.assess(fit, folder, diagnostics={"peels": 1, "starts": 1})
        print(assessment.verdict.headline, assessment.advised.catch)
        ```
    """
    expect("assess", fit, Fit, "ctspm.fit")
    if not isinstance(command, str | None):
        raise InputError(f'command must be text, such as "ctspm assess hake.csv", not {command!r}.')
    options = {"diagnostics": diagnostics, "advice": advice, "sensitivity": sensitivity}
    projected = risk_arguments({} if risk is None else risk)
    options |= {"self_test": self_test, "risk": risk or None}
    sheet = ices_settings(ices)
    advice = advice_arguments(with_vulnerable(advice, sheet))
    diagnostics = arguments_for(diagnose, "diagnostics", diagnostics, '{"peels": 7}')
    varied = arguments_for(run_sensitivity, "sensitivity", sensitivity, '{"without": ["cpue"]}')
    simulated = arguments_for(run_self_test, "self_test", self_test, '{"replicates": 200}')
    names = items("profiles", profiles)
    if varied and isinstance(rule := varied.get("rule", advice["advised"]), str):
        varied["rule"] = advice["rules"].get(rule, rule)
    period = {key: advice[key] for key in ("interval", "interim_catch", "hold_f") if key in advice}
    # Each optional chapter checks its own settings here, and is made after the other parts.
    optional: dict[str, Callable[[Assessment], Chapter | None]] = {}
    optional["strategy matrix"] = partial(strategy.of_assessment, printed=bool(projected))
    added: dict[str, Any] = {"ices": ices}
    optional["effect of the priors"] = partial(prior_effects.of_assessment, arguments=advice)
    if flag("second_opinion", second_opinion):
        optional["second opinion"] = partial(second_opinion_chapter, arguments=advice)
    else:
        added["second_opinion"] = False
    if sheet:
        hand_in.check_against(fit.stock, sheet)
        optional["ICES hand-in"] = partial(hand_in.hand_in, settings=sheet)
    if previous is not None:
        earlier = open_previous(previous)
        optional["comparison with the previous assessment"] = partial(
            since_previous, previous=earlier, arguments=advice
        )
        added["previous"] = "previous.ctspm" if isinstance(previous, Fit) else str(previous)

    recipe = repeating.recipe(
        fit, command, config, options | added | {"profiles": list(names) or None}
    )
    left_out: dict[str, str] = {}

    def part(what: str, make: Callable[..., Result], *given: Any, **settings: Any) -> Result | None:
        """Bad settings stop the assessment. After any other failure, only this part is missing."""
        try:
            return make(*given, **settings)
        except NotApplicable as reason:
            left_out[what] = f"No {what}: {reason}"
        except InputError:
            raise
        except Exception as error:
            left_out[what] = f"The {what} failed and is left out ({type(error).__name__}: {error})."
        return None

    with folder.writing(out, overwrite) as place, second_process():
        scenarios = part("advice", advise, fit, **advice)
        drawing = Drawing()
        drawing.add(parts.first_figures(fit, scenarios))
        # The quick parts come first, so that a bad setting is refused early.
        assessment = Assessment(
            fit=fit,
            advice=scenarios,
            advised=scenarios.advised
            if scenarios
            else support.no_advice(fit, advice["advised"], left_out["advice"]),
            sensitivity=part("sensitivity", run_sensitivity, fit, **(period | varied))
            if varied
            else None,
            profiles=tuple(filter(None, [part(f"profile of {x}", profile, fit, x) for x in names])),
            diagnostics=part("diagnostics", diagnose, fit, **diagnostics),
            self_test=None
            if self_test is None
            else part("self-test", run_self_test, fit, **simulated),
            risk=part(
                "risk table",
                strategy.risks_after,
                scenarios,
                projected,
            )
            if scenarios and fit.converged
            else None,
            report=as_path(out, "a folder").absolute() / folder.REPORT,
            warnings=(),
        )
        drawing.add(parts.further_figures(assessment))
        chapters = []
        for what, make in optional.items():
            if chapter := part(what, make, assessment):
                chapters.append(chapter)
                drawing.add(chapter.figures)
        assessment = replace(assessment, _chapters=tuple(chapters))
        tables = {name: table for name, table in parts.tables(assessment).items() if len(table)}
        files = write_tables(tables, place)
        write_workbook(tables, files.setdefault("workbook", place / folder.WORKBOOK))
        files |= write_texts({k: text for x in chapters for k, text in x.files.items()}, place)
        fit.save(place / folder.FIT)
        page.load_templates()  # while the last figures are drawn
        pictures, failures = drawing.write(place)
        warnings = [*_warnings_of_parts(assessment), *left_out.values(), *failures]
        assessment = replace(assessment, warnings=tuple(dict.fromkeys(warnings)))
        report = page.render(assessment, tables, pictures, files, recipe)
        (place / folder.REPORT).write_text(report, encoding="utf-8")
    return assessment


def _warnings_of_parts(assessment: Assessment) -> list[str]:
    fit = assessment.fit
    results: list[Any] = [fit, assessment.diagnostics, assessment.advice, assessment.sensitivity]
    results += [assessment.self_test, *assessment.profiles, *parts.chapters_of(assessment)]
    warnings = [warning for result in results if result for warning in result.warnings]
    return [warning for warning in warnings if warning != fit.verdict.headline]
