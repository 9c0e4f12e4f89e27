"""What the reader tells the user: questions, doubts, warnings and notes."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ctspm._io.tables.options import as_list
from ctspm._util.errors import InputError
from ctspm._util.shell import quote

Answer = Mapping[str, Any]
"""Settings of `ctspm.read` that answer a question."""

_MOST_ANSWERS = 12
_REPLACED = ("lone_catch", "decimal", "dates", "encoding", "skip", "header", "first_year")
"""The flags that take one value. Any other flag adds to what was given before."""


class Question(InputError):
    """The error for a file that can be read in several ways. It prints the flags for each."""

    def __init__(self, question: str, *answers: Answer) -> None:
        super().__init__(question, *answers)
        self.question, self.answers = question, answers[:_MOST_ANSWERS]

    def __str__(self) -> str:
        if not self.answers:
            return self.question
        settings = ", ".join(
            f"{key} = {json.dumps(value, ensure_ascii=False)}"
            for key, value in self.answers[0].items()
        )
        return "\n".join(
            [
                f"{self.question} Add {'one of' if self.answers[1:] else 'this'}:",
                *(f"  {flags(answer)}" for answer in self.answers),
                f"Under [data] in a config file, or in ctspm.read, that is written {settings}",
            ]
        )


@dataclass
class Remarks:
    """What the reader assumed, in three degrees of importance."""

    notes: list[str] = field(default_factory=list)
    """Only `ctspm check` shows these."""
    warnings: list[str] = field(default_factory=list)
    """Every result shows these."""
    doubts: list[str] = field(default_factory=list)
    """Guesses that could change the assessment. Each fails a check."""
    choices: dict[str, Mapping[str, Answer]] = field(default_factory=dict)
    """For each guess, the settings that would settle it, by their purpose."""

    def doubt(self, text: str, choices: Mapping[str, Answer]) -> None:
        """Record a guess. ``choices`` maps a purpose, such as "leave it out", to its settings."""
        cures = (f"To {purpose}, add {flags(answer)}." for purpose, answer in choices.items())
        self.doubts.append(" ".join([text, *cures]))
        self.choices[text] = choices


def flags(answer: Answer) -> str:
    """Settings as they are typed on the command line."""
    return " ".join(
        f"--{key.replace('_', '-')}{'=' if str(value).startswith('-') else ' '}{quote(str(value))}"
        for key, values in answer.items()
        for value in as_list(values)
    )


def listed(names: Iterable[object], most: int = 12) -> str:
    """Names for a message, each in quotes."""
    shown = [repr(str(name)[:60]) for name in names]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def with_answer(settings: Answer, answer: Answer) -> dict[str, Any]:
    """The settings after the flags of an answer are added to the command line."""
    merged = dict(settings)
    for key, value in answer.items():
        before = settings.get(key)
        if isinstance(before, Mapping):
            before = [f"{name}={x}" for name, values in before.items() for x in as_list(values)]
        if before is not None and key not in _REPLACED:
            earlier = as_list(before)
            typed = [entry for entry in earlier if isinstance(entry, str)]
            value = [*earlier, *(entry for entry in as_list(value) if entry not in typed)]
        merged[key] = value
    return merged


class Trials:
    """Tries the answers to a question, so that the user is offered only those that work.

    Args:
        attempt: Reads the files again with an answer added, and raises if that fails.
        most: How often the files may be read. After that, an answer is tried only if no answer
            with the same flags has been.
    """

    def __init__(self, attempt: Callable[[Answer], object], most: int) -> None:
        self.attempt, self._left = attempt, most
        self._faults: list[str] = []
        self._tried: set[tuple[str, ...]] = set()

    def revised(self, question: Question) -> Question:
        """The question with its working answers. Each also answers the questions that follow."""
        self._faults = []
        answers = self.working(question.answers)
        text = question.question
        if self._faults:
            lead = "One answer is not offered, since" if answers else "No flag helps yet, since"
            text += f" {lead} it leads to another error: {self._faults[0]}"
        return Question(text, *answers)

    def working(self, answers: Sequence[Answer], depth: int = 3) -> list[Answer]:
        """The answers that let the files be read, the simplest first."""
        complete: list[Answer] = []
        followed: list[Answer] = []
        for answer in answers:
            try:
                if self._left > 0 or tuple(answer) not in self._tried:
                    self._left -= 1
                    self._tried.add(tuple(answer))
                    self.attempt(answer)
                complete.append(answer)
            except Question as further:
                longer = [with_answer(answer, more) for more in further.answers]
                followed += [x for x in longer if flags(x) != flags(answer)]
                self._faults += [] if longer else [further.question]
            except InputError as error:
                self._faults.append(str(error))
        if depth and followed:
            complete += self.working(followed[: _MOST_ANSWERS - len(complete)], depth - 1)
        return list({flags(answer): answer for answer in complete}.values())
