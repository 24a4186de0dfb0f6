"""Whisper's encoder beside that of `transformers`: the same frames, and the time that they take.

python -m benchmarks.whisper [--sizes tiny base small] [--record] [--words MODEL CORPUS]

Needs torch and transformers, which wordrec itself never does. Times are of the CPU, on one thread.
"""

import argparse
import json
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import torch
import transformers
from threadpoolctl import threadpool_limits

import wordrec
from benchmarks.timing import HEADER, Row
from tests import whispers
from wordrec._support.arrays import Floats
from wordrec.corpus.tokens import recording_of
from wordrec.features.whisper import Whisper
from wordrec.features.whisper.encoder import Encoder
from wordrec.features.whisper.spectrogram import RATE_HZ, log_mels

_TOLERANCE = 0.003
_WORDS = 12


class Peer:
    """The encoder of `transformers`, with its position embeddings cut to the input's length."""

    def __init__(self, encoder: Any) -> None:
        self._encoder, self._positions = encoder.eval(), encoder.embed_positions.weight
        self._extractor = transformers.WhisperFeatureExtractor(encoder.config.num_mel_bins)
        self.depth = len(encoder.layers)

    def mels(self, samples: Floats) -> Floats:
        found = self._extractor(samples, sampling_rate=RATE_HZ, padding="longest")
        return np.ascontiguousarray(found.input_features[0].T)

    def prepared(self, mels: Floats) -> Callable[..., Any]:
        count = self._encoder.config.max_source_positions = len(mels) // 2
        self._encoder.embed_positions = torch.nn.Embedding.from_pretrained(self._positions[:count])
        return partial(self._encoder, torch.from_numpy(mels.T.copy())[None])

    def stages(self, samples: Floats) -> list[Floats]:
        """The log mels, and then every layer."""
        mels = self.mels(samples)
        states = self.prepared(mels)(output_hidden_states=True).hidden_states
        return [mels, *(state[0].numpy() for state in states)]


def _own_encoder(model: str) -> Encoder:
    weights = Whisper(model=model).arrays()
    del weights["layers"]
    return Encoder(weights)


def _random_peer(folder: Path, channels: int) -> Peer:
    weights = whispers.random_weights(channels=channels)
    whispers.write_whisper(folder, weights)
    config = transformers.WhisperConfig(
        num_mel_bins=channels,
        d_model=whispers.WIDTH,
        encoder_layers=whispers.DEPTH,
        encoder_attention_heads=whispers.WIDTH // 64,
        encoder_ffn_dim=whispers.INNER_WIDTH,
    )
    encoder = transformers.models.whisper.modeling_whisper.WhisperEncoder(config)
    encoder.load_state_dict(
        {name.removeprefix("model.encoder."): torch.from_numpy(w) for name, w in weights.items()}
    )
    return Peer(encoder)


def check_frames(name: str, model: str, peer: Peer, duration_s: float) -> list[list[float]]:
    """Prints the error of the worst frame, over its norm. Returns some of the peer's values."""
    samples, encoder = whispers.gliding_buzz(duration_s), _own_encoder(model)
    theirs, mels = peer.stages(samples), log_mels(samples, encoder.channels)
    ours = [mels, *np.split(encoder(mels, range(peer.depth + 1)), peer.depth + 1, axis=1)]
    norm = partial(np.linalg.norm, axis=1)
    errors = [float(np.max(norm(a - b) / norm(b))) for a, b in zip(ours, theirs, strict=True)]
    print(f"| {name} | {duration_s:g} | {errors[0]:.1e} | {max(errors[1:]):.1e} |", flush=True)
    if not max(errors) < _TOLERANCE:
        sys.exit(f"{name}: the frames differ, by stage: {errors}")
    return [[round(float(value), 5) for value in whispers.sampled(stage)] for stage in theirs]


def _in_turn(pairs: Sequence[Sequence[Callable[[], Any]]]) -> tuple[float, float, list[list[Any]]]:
    """Each side's median time, and its answers. Taking turns shares out a slow spell."""
    times: list[list[float]] = [[], []]
    answers: list[list[Any]] = [[], []]
    for work in pairs[0]:
        work()
    for pair in pairs:
        for side, work in enumerate(pair):
            start = time.process_time()
            answers[side].append(work())
            times[side].append(time.process_time() - start)
    return median(times[0]), median(times[1]), answers


def encoder_rows(size: str, peer: Peer) -> Iterator[Row]:
    encoder = _own_encoder(f"openai/whisper-{size}")
    for duration_s in (0.5, 1, 2) if size == "tiny" else (1,):
        mels = peer.mels(whispers.gliding_buzz(duration_s))
        pair = peer.prepared(mels), partial(encoder, mels, [peer.depth])
        peer_s, own_s, _ = _in_turn([pair] * (25 if size == "tiny" else 9))
        yield Row(f"Encoder, {size}, {duration_s:g} s", "torch", peer_s, own_s)


def word_row(model: Path, corpus: Path) -> Row:
    """From samples to a word. Whisper pads to 30 s, and decodes greedily, told the language."""
    name, recognizer = "openai/whisper-tiny", wordrec.load(model)
    processor = transformers.WhisperProcessor.from_pretrained(name)
    whisper = transformers.WhisperForConditionalGeneration.from_pretrained(name).eval()

    def transcribe(samples: Floats) -> str:
        mels = processor(samples, sampling_rate=RATE_HZ, return_tensors="pt").input_features
        tokens = whisper.generate(mels, language="en", task="transcribe", max_new_tokens=8)
        return processor.batch_decode(tokens, skip_special_tokens=True)[0].strip(" .!?").lower()

    def recognize(samples: Floats) -> str | None:
        return recognizer.recognize(samples, RATE_HZ).word

    utterances = list(wordrec.load_corpus(corpus))
    chosen = utterances[:: max(1, len(utterances) // _WORDS)][:_WORDS]
    recordings = [recording_of(each, None) for each in chosen]
    if any(each.rate_hz != RATE_HZ for each in recordings):
        sys.exit(f"{corpus}: must be English at {RATE_HZ} Hz")
    pairs = [[partial(way, each.samples) for way in (transcribe, recognize)] for each in recordings]
    peer_s, own_s, answers = _in_turn(pairs)
    check = f"the same word for {sum(map(np.array_equal, *answers))} of {len(chosen)}"
    return Row("Recognising a word", "Whisper-tiny's own recognition", peer_s, own_s, check)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="*", default=["tiny", "base"], help="Whispers to check")
    parser.add_argument("--record", action="store_true", help="rewrite the tests' reference values")
    parser.add_argument(
        "--words", nargs=2, type=Path, metavar=("MODEL", "CORPUS"), help="time a pretrained model"
    )
    options = parser.parse_args()
    if options.record and "tiny" not in options.sizes:
        parser.error("--record needs tiny among --sizes")
    if options.words:
        wordrec.load(options.words[0])  # refuses a wrong file before the long part
    torch.set_num_threads(1)
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    reference: dict[str, Any] = {"source": f"transformers {transformers.__version__}"}
    rows: list[Row] = []
    print("| Model | Audio, s | Error in log mels | In the worst layer |\n|---|---|---|---|")
    with threadpool_limits(1), torch.inference_mode(), TemporaryDirectory() as scratch:
        for channels in (80, 128):
            name, folder = f"random-{channels}", Path(scratch, str(channels))
            reference[name] = check_frames(name, str(folder), _random_peer(folder, channels), 1)
        for size in options.sizes:
            name = f"openai/whisper-{size}"
            peer = Peer(transformers.WhisperModel.from_pretrained(name).encoder)
            values = check_frames(size, name, peer, 1)
            if size == "tiny":
                reference[size] = values
                check_frames(size, name, peer, 30)  # where nothing of the peer is cut
            rows += encoder_rows(size, peer)
        if options.words:
            rows.append(word_row(*options.words))
    print("", HEADER, *rows, sep="\n")
    if options.record:
        text = json.dumps(reference).replace("], [", "],\n  [").replace(', "', ',\n"')
        whispers.REFERENCE.write_text(text + "\n")


if __name__ == "__main__":
    main()
