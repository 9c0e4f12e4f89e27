"""Weighing the evidence on what a column holds.

Each piece of evidence supports one kind of column, with a weight on the scale of log odds. The
weights are added up for each kind, and the kind with the largest sum wins.
"""

from dataclasses import dataclass

from ctspm._io.tables.variables import Variable

USUAL = 7.0
"""The weight that "index" starts with, since most columns beside a catch are indices."""

PLAIN = 30.0
"""The weight of a plain label, or of an exact relation between columns. It settles the matter."""

OVERRULE = 9.0
"""The weight that the numbers alone need to make a column something other than an index."""

MARGIN = 3.0
"""A kind that wins by less than this is in doubt."""


@dataclass(frozen=True)
class Evidence:
    """One reason to take a column for a certain kind."""

    kind: str
    """``catch``, ``index``, ``effort``, ``uncertainty`` or ``unused``."""
    weight: float
    reason: str
    owner: Variable | None = None
    """For ``uncertainty``, the index that the column would belong to."""


def ranked(evidence: list[Evidence]) -> list[Evidence]:
    """The sum of the evidence for each kind, with the strongest first."""
    sums = []
    for kind in dict.fromkeys(piece.kind for piece in evidence):
        pieces = sorted((x for x in evidence if x.kind == kind), key=lambda x: -x.weight)
        reasons = [piece.reason for piece in pieces if piece.weight > 0 and piece.reason]
        weight = sum(piece.weight for piece in pieces)
        sums.append(Evidence(kind, weight, ", and ".join(reasons[:2]), pieces[0].owner))
    return sorted(sums, key=lambda total: -total.weight)
