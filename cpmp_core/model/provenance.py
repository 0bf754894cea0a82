"""What a result rests on. It travels from the readers to every page and export."""

from dataclasses import asdict, dataclass, replace
from typing import Any, Self, TypeAlias

from cpmp_core.util.messages import Message

Facts: TypeAlias = tuple[tuple[str, str], ...]

COSTS_SET_ASIDE = "costs set aside"  # the topic of a warning that says why there are no opening costs


def about(warning: str, *topics: str) -> Message:
    """The warning with further topics, such as the kind of file that it is about."""
    return Message(warning, topics=(*topics_of(warning), *topics))


def topics_of(warning: str) -> tuple[str, ...]:
    return tuple(Message(warning).figures.get("topics", ()))


@dataclass(frozen=True)
class Provenance:
    """`facts` are labelled statements, such as ("Weight", 'column "Einwohner"'). `warnings` are sentences.

    `credit` is the data set's, so that no export is without it.
    """

    facts: Facts = ()
    warnings: tuple[str, ...] = ()
    credit: str = ""

    @property
    def line(self) -> str:
        """All facts in one line."""
        return " · ".join(f"{label}: {text}" for label, text in self.facts)

    @property
    def text(self) -> str:
        """The facts and the warnings, for a format that has one place for notes."""
        return " ".join([*([f"{self.line}."] if self.facts else []), *self.warnings])

    @property
    def cost_warning(self) -> str:
        """Why the opening costs in the data were set aside; empty if none were."""
        return next((warning for warning in self.warnings if COSTS_SET_ASIDE in topics_of(warning)), "")

    def with_fact(self, label: str, text: str) -> Self:
        """With this fact in place of any other under its label."""
        return replace(self, facts=tuple((dict(self.facts) | {label: text}).items()))

    def to_saved(self) -> dict[str, Any]:
        return asdict(self) | {"topics": list(map(topics_of, self.warnings))}

    @classmethod
    def from_saved(cls, saved: dict[str, Any]) -> Self:
        """The reverse of `to_saved`. Older files may lack any entry."""
        facts = tuple((str(label), str(text)) for label, text in saved.get("facts", ()))
        texts = list(map(str, saved.get("warnings", ())))
        topics = saved.get("topics") or map(_topics_in_format_2, texts)
        warnings = tuple(about(text, *map(str, own)) for text, own in zip(texts, topics, strict=True))
        return cls(facts, warnings, str(saved.get("credit", "")))


def _topics_in_format_2(warning: str) -> list[str]:
    """Scenarios 1 and 2 hold only a warning's words, as their releases wrote them."""
    openings = {"candidates": "Candidates: ", "today": "Today's sites: ", "matrix": "The matrix"}
    phrases = {"matrix": "the matrix has no way", COSTS_SET_ASIDE: "The opening costs are not used"}
    topics = [topic for topic, words in openings.items() if warning.startswith(words)]
    return topics + [topic for topic, words in phrases.items() if words in warning]
