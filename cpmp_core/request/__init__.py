"""What the user asks, and the words for it."""

from cpmp_core.request.wording import GoalWording, Headline, wording_of

__all__ = ["GoalWording", "Headline", "wording_of"]
