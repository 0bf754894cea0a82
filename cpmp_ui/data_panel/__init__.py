"""Choosing the data: a built-in set, or the user's own files."""

from cpmp_ui.data_panel.panel import built_in_words, data_panel
from cpmp_ui.data_panel.uploads import set_upload

__all__ = ["built_in_words", "data_panel", "set_upload"]
