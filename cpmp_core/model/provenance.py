"""What a result rests on. It travels from the readers to every page and export."""

from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

Facts: TypeAlias = tuple[tuple[str, str], ...]

COSTS_SET_ASIDE = "The opening costs are not used"  # how a reader's warning about them begins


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
        return next((warning for warning in self.warnings if COSTS_SET_ASIDE in warning), "")

    def with_fact(self, label: str, text: str) -> Self:
        """With this fact in place of any other under its label."""
        return replace(self, facts=tuple((dict(self.facts) | {label: text}).items()))

    @classmethod
    def from_saved(cls, saved: dict[str, Any]) -> Self:
        """The reverse of `dataclasses.asdict`. Older files may lack any entry."""
        facts = tuple((str(label), str(text)) for label, text in saved.get("facts", ()))
        return cls(facts, tuple(map(str, saved.get("warnings", ()))), str(saved.get("credit", "")))
