"""What every extractor must do, which this one can only with weights."""

import pytest

from tests.features.test_contract import (  # noqa: F401
    test_any_audio_gives_finite_features_or_a_refusal,
    test_compiled_and_interpreted_agree,
    test_settings_survive_a_table,
    test_short_signals_and_digital_zeros_give_finite_frames,
    test_the_input_is_left_alone_and_may_be_a_view,
    test_the_number_of_threads_changes_nothing,
    test_times_and_widths_hold_at_any_sample_rate,
)
from wordrec.features.whisper import Whisper


@pytest.fixture(scope="module")
def extractor(folder):
    return Whisper(model=str(folder))
