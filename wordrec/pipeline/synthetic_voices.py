"""How training hears synthetic voices: as people's, where the extractor can convert its frames."""

from collections.abc import Iterable
from dataclasses import replace

from wordrec.pipeline.front_end.extraction import FeaturesByRow, Request
from wordrec.pipeline.training_set import TrainingSet

# A converted frame is the nearest of so many real ones. Held-out takes have fewer to choose from,
# so they fit their words only as well as people's takes do, and the confidence holds for those.
_LEARNT_POOL_FRAMES = 4000
_TESTED_POOL_FRAMES = 700


def features_of(
    data: TrainingSet, learnt: Iterable[Request] = (), tested: Iterable[Request] = ()
) -> FeaturesByRow:
    """`data.audio`, for takes that are `learnt` from and for those that a model is `tested` on."""
    requests: list[Request] = []
    originals = {}
    for own, pool_frames in ((learnt, _LEARNT_POOL_FRAMES), (tested, _TESTED_POOL_FRAMES)):
        for spec, rows in own:
            is_synthetic = data.is_synthetic[rows]
            requests.append((spec, rows[~is_synthetic]))
            if is_synthetic.any():
                converting = replace(spec, pool_frames=pool_frames)
                requests.append((converting, rows[is_synthetic]))
                originals[converting] = spec
    features = data.audio(requests)
    for converting, spec in originals.items():
        features[spec] = features.get(spec, {}) | features.pop(converting)
    return features
