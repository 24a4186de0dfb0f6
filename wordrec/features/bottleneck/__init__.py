"""Bottleneck features: the frames of a small network that has learnt from open speech.

It imitates Whisper, by OpenAI (Radford et al., 2022; MIT licence). Its audio came from
speechocean762 (Zhang et al., 2021), Mozilla's Common Voice (CC0), LibriSpeech (Panayotov et al.,
2015; CC BY 4.0) and ESC-10 (Piczak, 2015; CC BY 3.0).
"""

from wordrec.features.bottleneck.extractor import Bottleneck

__all__ = ["Bottleneck"]
