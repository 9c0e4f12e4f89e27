"""Searches that advance in step, so that their evaluations can share one call in lanes.

A task is a generator. It yields a list of queries, receives their answers, and at last returns its
result. So each search is written as if it ran alone, and the order of events depends on no clock.
"""

from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeVar

Result = TypeVar("Result")
Task = Generator[list[Any], list[Any], Result]


def together(tasks: Iterable[Task[Result]]) -> Task[list[Result]]:
    """One task that advances all these, and returns their results in order."""
    running = dict(enumerate(tasks))
    results: list[Any] = [None] * len(running)
    replies: dict[int, Any] = dict.fromkeys(running)
    while True:
        queries: list[Any] = []
        spans = {}
        for number, reply in replies.items():
            try:
                asked = running[number].send(reply)
            except StopIteration as end:
                results[number] = end.value
            else:
                spans[number] = slice(len(queries), len(queries) + len(asked))
                queries += asked
        if not spans:
            return results
        answers = yield queries
        replies = {number: answers[span] for number, span in spans.items()}


def complete(task: Task[Result], answer: Callable[[list[Any]], list[Any]]) -> Result:
    """Run a task to its end, with a function that answers a list of queries."""
    answers: Any = None
    while True:
        try:
            queries = task.send(answers)
        except StopIteration as end:
            result: Result = end.value
            return result
        answers = answer(queries)
