"""The JSON document of a whole assessment."""

from ctspm._workflows import documents
from ctspm._workflows.report.one_forecast import estimates
from ctspm._workflows.report.parts import Assessment, chapters_of, correlations


def assessment_document(assessment: Assessment) -> documents.Document:

    return {
        **documents.of_fit(assessment.fit, assessment.verdict),
        "estimates": estimates(assessment.fit, assessment.advice).to_dict("index"),
        "correlations": correlations(assessment.fit).to_dict("index"),
        **documents.of_profiles(assessment.profiles),
        **(documents.of_diagnostics(assessment.diagnostics) if assessment.diagnostics else {}),
        **documents.of_advice(assessment.advice, assessment.advised),
        **{key: x for chapter in chapters_of(assessment) for key, x in chapter.document.items()},
        "report": str(assessment.report),
    }
