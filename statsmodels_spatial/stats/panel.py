"""Tests for choosing a panel model."""

from .panel_dependence import baltagi_song_koh_tests, panel_lm_tests, pesaran_cd_test
from .panel_effects import effects_lr_test
from .panel_effects import fixed_against_random as fixed_against_random

__all__ = ["baltagi_song_koh_tests", "effects_lr_test", "panel_lm_tests", "pesaran_cd_test"]
