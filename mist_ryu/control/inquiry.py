"""One stream's dealings with the solver."""

from collections.abc import Callable
from typing import NamedTuple

from mist_ryu.control.commands import Refusal
from mist_ryu.control.jobs import Job, Problem, is_slow
from mist_ryu.control.shapes import Shape, shape_of
from mist_ryu.control.solving import Outcome, Solving

Question = tuple[Problem, Job]  # the job may narrow the problem's choices


class _Answer(NamedTuple):
    problem: Problem
    result: Shape | Refusal


class Inquiry:
    """Holds at most one answer, until the stream takes it.

    `question(reviewing)` is called when a solver is free, and gives None if there is nothing left to ask.
    """

    def __init__(
        self, solving: Solving, question: Callable[[bool], Question | None], answered: Callable[[], None]
    ) -> None:
        self._solving = solving
        self._question = question
        self._answered = answered
        self._asked: Problem | None = None
        self._answer: _Answer | None = None
        self._to_review: Problem | None = None

    def ask(self, problem: Problem) -> None:
        self._solving.request(self, slow=is_slow(problem.algorithm))

    def review(self, problem: Problem) -> None:
        """Ask again about a solved problem, when the solver has nothing more urgent."""
        self._to_review = problem
        self._solving.request(self, slow=is_slow(problem.algorithm), can_wait=True)

    def take(self, problem: Problem | None) -> Shape | Refusal | None:
        """An answer to any other problem is outdated, and is dropped."""
        answer, self._answer = self._answer, None
        return answer.result if answer and answer.problem == problem else None

    def make_job(self) -> Job | None:
        reviewing, self._to_review = self._to_review is not None, None
        if self._answer or (question := self._question(reviewing)) is None:
            return None
        self._asked, job = question
        return job

    def take_outcome(self, job: Job, outcome: Outcome) -> None:
        assert self._asked is not None
        result = outcome if isinstance(outcome, Refusal) else shape_of(job.problem, outcome[0])
        self._answer = _Answer(self._asked, result)
        self._answered()
        if self._to_review:
            self.review(self._to_review)
