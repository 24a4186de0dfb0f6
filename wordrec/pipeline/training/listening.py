"""Fitting the listener's decision to its candidates in takes, their parts and the background."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.threads import batches
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.audio.transforms.base import Playback, Transform, Trim
from wordrec.audio.transforms.reverb_noise import BackgroundTalk
from wordrec.audio.transforms.scenes import Excerpt, Pauses
from wordrec.features import Extractor
from wordrec.pipeline.augmentation import distortions
from wordrec.pipeline.calibration.decision import Decision, SceneInputs
from wordrec.pipeline.front_end.extraction import Request
from wordrec.pipeline.front_end.specs import Cutter, FeatureSpec
from wordrec.pipeline.model.trained import TrainedModel
from wordrec.pipeline.spotting.evidence import Evidence, Verifier
from wordrec.pipeline.spotting.first_pass import frame_hop
from wordrec.pipeline.spotting.prominence import block_powers, frame_powers
from wordrec.pipeline.synthetic_voices import features_of
from wordrec.pipeline.training.background import Searched, searched_background
from wordrec.pipeline.training.held_out import FEWEST_TO_LEAVE_ONE_OUT
from wordrec.pipeline.training_set import TrainingSet

# So many scenes hold a whole take, and so many its start or its end.
_TAKE_SCENES = 150
_PART_SCENES = 24
_PART_FRACTION = 0.6
_PAUSE_S = 0.4


class HeldOutModel(NamedTuple):
    """A model, and rows of its words that it has not learnt from, if any could be spared."""

    trained: TrainedModel
    rows: Ints


class _Scene(NamedTuple):
    """What `_Heard` gives, and the number of the word that was said."""

    heard: Floats
    word: int


@dataclass(frozen=True)
class _Heard(FeatureSpec):
    extractor: Extractor

    def features(self, samples: Floats, word: slice) -> Floats:
        """The frames of the whole scene, with their powers as a last column."""
        rate_hz = self.cutter.rate_hz
        powers = frame_powers(block_powers(samples, frame_hop(rate_hz)))
        frames = self.extractor.extract(samples, rate_hz)
        if self.pool_frames:
            frames = self.extractor.converted(frames, self.pool_frames)
        return np.column_stack([frames[: len(powers)], powers])


def with_decision(
    trained: TrainedModel, held_out: Sequence[HeldOutModel], data: TrainingSet
) -> tuple[TrainedModel, Floats] | None:
    """With its confidences in the held-out takes. None without a background, or any candidate."""
    others = searched_background(trained)
    if others is None:
        return None
    scenes = _scene_inputs(trained, held_out, data)
    if not len(scenes.takes):
        return None
    fitted = Decision.fitted(scenes, others.evidence.inputs, trained.sets[0].calibration.threshold)
    decision = _calibrated(trained, fitted, others)
    kinds = [all(trained.anywhere)] * len(scenes.takes)
    return replace(trained, decision=decision), decision.confidences(scenes.takes, kinds)


def recalibrated(trained: TrainedModel) -> TrainedModel:
    """After its words have changed. Without its encoder's background, it stays as it is."""
    if trained.decision and (others := searched_background(trained)):
        return replace(trained, decision=_calibrated(trained, trained.decision, others))
    return trained


def _calibrated(trained: TrainedModel, decision: Decision, others: Searched) -> Decision:
    evidence, hours = others
    kinds = np.take(trained.anywhere, evidence.words)
    return decision.calibrated(evidence.inputs, kinds, hours)


def _scene_inputs(
    trained: TrainedModel, held_out: Sequence[HeldOutModel], data: TrainingSet
) -> SceneInputs:
    rows = np.concatenate([model.rows for model in held_out])
    wholes = list(_scenes(trained, data, rows, _TAKE_SCENES, []))
    parts = [
        scene
        for excerpt in (Excerpt(0, _PART_FRACTION), Excerpt(1 - _PART_FRACTION, 1))
        for scene in _scenes(trained, data, rows, _PART_SCENES, [excerpt])
    ]
    features = features_of(data, tested=wholes + parts)

    def heard_by(model: HeldOutModel, requests: Sequence[Request]) -> list[_Scene]:
        return [
            _Scene(features[spec][row], model.trained.words.index(data.transcripts[row][0]))
            for spec, own in requests
            for row in np.intersect1d(own, model.rows).tolist()
        ]

    by_model = []
    for model in held_out:
        numbers = [trained.words.index(word) for word in model.trained.words]
        durations_s = tuple(trained.durations_s[number] for number in numbers)
        verifier = Verifier(replace(model.trained, durations_s=durations_s))
        best = partial(_best_evidence, verifier, [trained.anywhere[n] for n in numbers])
        takes = heard_by(model, wholes)
        of_takes, said = best(takes)
        of_parts, _ = best(heard_by(model, parts))
        of_unknown, _ = best(takes * (len(numbers) >= FEWEST_TO_LEAVE_ONE_OUT), is_unknown=True)
        by_model.append(
            (of_takes.inputs[of_takes.words == said], of_parts.inputs, of_unknown.inputs)
        )
    return SceneInputs(*map(np.concatenate, zip(*by_model, strict=True)))


def _best_evidence(
    verifier: Verifier, anywhere: Sequence[bool], scenes: Sequence[_Scene], is_unknown: bool = False
) -> tuple[Evidence, Ints]:
    """Of the best candidate in each scene that has one; and the words that were said there."""
    best, said = [], []
    origin = 0
    for heard, word in scenes:
        left_out = word if is_unknown else None
        for each in verifier.candidates(heard[:, :-1], heard[:, -1], left_out)[:1]:
            best.append(each._replace(start=origin + each.start, end=origin + each.end))
            said.append(word)
        origin += len(heard)
    words = np.array(said, int)
    frames = np.concatenate([scene.heard[:, :-1] for scene in scenes] or [np.empty(0)])
    return verifier.evidence(frames, best, anywhere, words if is_unknown else None), words


def _scenes(
    trained: TrainedModel, data: TrainingSet, rows: Ints, count: int, cuts: list[Transform]
) -> Iterator[tuple[_Heard, Ints]]:
    """Requests for about `count` of the `rows` in rooms, of which every third has talk behind."""
    system, rate_hz = trained.system, trained.sample_rate_hz
    extractor = Verifier(trained).first_pass.front_end.extractor
    tight = Trim(replace(system.endpoints, margin_ms=Endpointer.margin_ms))
    drawn = np.resize(np.random.default_rng(0).permutation(rows), count)
    for number, own in enumerate(batches(count, min(len(rows), count // 3))):
        steps = [Playback(rate_hz), tight, *cuts, Pauses(_PAUSE_S)]
        if number % 3 == 2:
            steps.append(data.talk or BackgroundTalk(None))
        # A training copy of that number would have the same room.
        steps += distortions(system.training, None, copy=-1 - number)
        yield (
            _Heard(Cutter(rate_hz, Endpointer(enabled=False), tuple(steps)), extractor),
            drawn[own],
        )
