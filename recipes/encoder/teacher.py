"""Whisper's frames of a tape, which the encoder learns to imitate."""

import logging
from pathlib import Path

import numpy as np
import torch
from transformers import WhisperFeatureExtractor, WhisperModel

from recipes.encoder.precision import fast_products
from recipes.encoder.tapes import RATE_HZ, Tape
from wordrec._support.arrays import Floats
from wordrec.errors import DataError

# Whisper hears 30 s at a time.
WINDOW_FRAMES = 1500
# What is the same at each place of all the windows is taken out, so there must be several.
_FEWEST_WINDOWS = 4

log = logging.getLogger(__name__)


def teacher_frames(tape: Tape, model: str, path: Path) -> Floats:
    """The last two layers, float16 (windows, WINDOW_FRAMES, width), mapped from the file `path`.

    It takes up where an earlier call stopped. The end of the tape that fills no window is dropped.
    """
    if tape.frame_count < _FEWEST_WINDOWS * WINDOW_FRAMES:
        raise DataError("there is under two minutes of audio, and the shipped encoder heard hours")
    encoder = WhisperModel.from_pretrained(model, dtype=torch.float32).encoder
    spectrogram = WhisperFeatureExtractor(feature_size=encoder.config.num_mel_bins)
    shape = (tape.frame_count // WINDOW_FRAMES, WINDOW_FRAMES, 2 * encoder.config.d_model)
    frames = np.lib.format.open_memmap(path, "r+" if path.exists() else "w+", np.float16, shape)

    for number in np.flatnonzero(~frames[:, -1].any(axis=1)).tolist():
        samples = tape.frames(number * WINDOW_FRAMES, (number + 1) * WINDOW_FRAMES)
        mels = spectrogram(samples, sampling_rate=RATE_HZ, return_tensors="pt").input_features
        with torch.inference_mode(), fast_products():
            layers = encoder(mels, output_hidden_states=True).hidden_states[-2:]
        frames[number] = torch.cat(layers, dim=2)[0].half().numpy()
        if number % 100 == 99:
            log.info("Whisper has heard %d of %d windows", number + 1, len(frames))
    frames.flush()
    return frames
