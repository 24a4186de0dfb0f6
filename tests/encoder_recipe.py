"""Runs recipes/encoder for a few batches, in a process of its own, and records what came of it.

python -m tests.encoder_recipe FOLDER, where FOLDER holds speech/, noises/ and clip.npy.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from transformers import WhisperConfig, WhisperModel

from recipes.encoder import __main__ as recipe
from recipes.encoder import batches, shipping, training
from recipes.encoder.imitation import Imitation
from wordrec.audio.framing import spectrogram
from wordrec.features.bottleneck.inputs import Hearing, filters_at, framing_at


class PowerCut(Exception):
    pass


def write_teacher(folder):
    sizes = {"d_model": 128, "encoder_layers": 2, "encoder_attention_heads": 2}
    sizes |= {"decoder_layers": 1, "decoder_attention_heads": 2}
    sizes |= {"encoder_ffn_dim": 64, "decoder_ffn_dim": 64, "init_std": 0.1}
    torch.manual_seed(0)
    WhisperModel(WhisperConfig(**sizes)).save_pretrained(folder)


def train(folder, work, cut_at=None):
    """Returns the numbers of the batches that it took."""
    taken = []

    def fraction_of_rate(number, _):
        if number == cut_at:
            raise PowerCut
        taken.append(number)
        return 1

    training._fraction_of_rate = fraction_of_rate
    sources = [f"--{name}={folder / name}" for name in ("speech", "noises", "teacher")]
    try:
        recipe.main([str(folder / work), *sources, "--batches=6"])
    except PowerCut:
        assert cut_at
    return sorted(set(taken))


def frames_in_pytorch(checkpoint, samples):
    """Of the clip between two others, as in a batch."""
    model = Imitation()
    model.load_state_dict(torch.load(checkpoint)[1][0])
    framing, hearing = framing_at(16000), Hearing()
    energies = spectrogram(samples, framing.taper, framing.hop) @ filters_at(hearing, 16000)
    inputs = torch.from_numpy(hearing.inputs(energies, hearing.no_peaks())[0])
    clips = torch.arange(3).repeat_interleave(len(inputs))
    with torch.inference_mode():
        return model.encoder(inputs.repeat(3, 1), clips)[clips == 1].numpy()


def main():
    folder = Path(sys.argv[1])
    write_teacher(folder / "teacher")
    training._CHECKPOINT_BATCHES = 3
    training.BATCH_STEPS = batches.BATCH_STEPS = 1024
    shipping._MEASURED_BATCHES = 2
    train(folder, "whole")
    np.savez(
        folder / "outcome.npz",
        before_cut=train(folder, "cut", cut_at=4),
        after_cut=train(folder, "cut"),
        frames=frames_in_pytorch(folder / "whole" / "checkpoint.pt", np.load(folder / "clip.npy")),
    )
    (folder / "noises").rename(folder / "others")
    recipe.main([str(folder / "cut"), f"--speech={folder}/speech", f"--noises={folder}/others"])


if __name__ == "__main__":
    main()
