"""What the user asks, the data that it is asked of, and the words for both."""

from cpmp_core.request.command import EDIT_WORDS, ROLE_FLAGS, command_words, flag_of, value_word
from cpmp_core.request.dataset import Dataset
from cpmp_core.request.edits import Edit, Place, describe_edits, locate, with_edits
from cpmp_core.request.question import SETTINGS, Request
from cpmp_core.request.today import AllProtectedError, SiteCounts
from cpmp_core.request.wording import GoalWording, Headline, wording_of

__all__ = [
    "EDIT_WORDS",
    "ROLE_FLAGS",
    "SETTINGS",
    "AllProtectedError",
    "Dataset",
    "Edit",
    "GoalWording",
    "Headline",
    "Place",
    "Request",
    "SiteCounts",
    "command_words",
    "describe_edits",
    "flag_of",
    "locate",
    "value_word",
    "with_edits",
    "wording_of",
]
