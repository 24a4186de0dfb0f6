"""The frames of Whisper's encoder, as one more feature set.

Whisper is by OpenAI (Radford et al., 2022). Its code and weights are under the MIT licence.
"""

from wordrec.features.whisper.extractor import Whisper

__all__ = ["Whisper"]
