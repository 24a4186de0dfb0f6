"""What a hybrid remembers of its examples, so that it can learn more without forgetting."""

from collections.abc import Sequence

from wordrec._support.arrays import Arrays
from wordrec.backends.hybrid.acoustic_model import AcousticModel
from wordrec.backends.hybrid.examples import Example
from wordrec.backends.hybrid.replay_buffer import ReplayBuffer
from wordrec.backends.hybrid.state_gaussians import StateGaussians

Memory = StateGaussians | ReplayBuffer | None


def memory_of(model: AcousticModel, examples: Sequence[Example]) -> Memory:
    if model.options.kept_examples:
        return ReplayBuffer.of(examples)
    if model.options.energies:
        # Gaussians are too coarse for spectra: replaying their draws doubles the errors.
        return None
    return StateGaussians.of(examples, model.output_count)


def stored_memory(model: AcousticModel, arrays: Arrays) -> Memory:
    width, output_count = model.dimensions, model.output_count
    if model.options.kept_examples:
        return ReplayBuffer.from_arrays(arrays, width, model.word_count, output_count)
    return StateGaussians.from_arrays(arrays, width, output_count)


def recalled(model: AcousticModel, memory: Memory) -> list[Example]:
    if isinstance(memory, ReplayBuffer):
        return memory.unpacked(model.dimensions)
    return memory.examples(model.options) if memory else []
