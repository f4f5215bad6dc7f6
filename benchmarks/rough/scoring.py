"""Holds labauto's answers against the truth."""

from dataclasses import dataclass

from benchmarks.rough.cases import Question


@dataclass(frozen=True)
class Answer:
    question: Question
    verdict: str
    value: float
    uncertainty: float

    @property
    def good(self) -> bool:
        return self.question.truth <= self.question.limit

    @property
    def decided(self) -> bool:
        return self.verdict in ("pass", "fail")

    @property
    def offences(self) -> list[str]:
        found = {
            "false-pass": self.verdict == "pass" and not self.good,
            "false-fail": self.verdict == "fail" and self.good,
            # Never true where no value is given, which counts as undecided.
            "outside": abs(self.value - self.question.truth) > self.uncertainty,
            "undecided": self.question.resolvable and not self.decided,
        }
        return [name for name, happened in found.items() if happened]


@dataclass(frozen=True)
class Share:
    count: int
    among: int

    @property
    def share(self) -> float:
        return self.count / max(self.among, 1)

    def __str__(self) -> str:
        return f"{self.count}/{self.among} = {self.share:.1%}"


def score(answers: list[Answer]) -> dict[str, Share]:
    def share(among: list[Answer], offence: str, *, free_of: bool = False) -> Share:
        return Share(sum((offence in each.offences) != free_of for each in among), len(among))

    def decided(among: list[Answer]) -> Share:
        return Share(sum(each.decided for each in among), len(among))

    return {
        "false passes": share([each for each in answers if not each.good], "false-pass"),
        "false fails": share([each for each in answers if each.good], "false-fail"),
        "truth within U": share([each for each in answers if each.value >= 0], "outside", free_of=True),
        "decided: resolvable": decided([each for each in answers if each.question.resolvable]),
        "decided: 10 % away": decided([each for each in answers if each.question.clear]),
        "decided: all": decided(answers),
    }


def missed_targets(shares: dict[str, Share]) -> list[str]:
    met = {
        "false passes": shares["false passes"].count == 0,
        "false fails": shares["false fails"].share < 0.01,
        "truth within U": shares["truth within U"].share >= 0.95,
        "decided: resolvable": shares["decided: resolvable"].share >= 0.95,
    }
    return [name for name, is_met in met.items() if not is_met]
