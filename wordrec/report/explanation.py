"""A picture of why a recogniser chose a word."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wordrec.audio.recording import Recording
from wordrec.pipeline.front_end.extraction import CachedSignal
from wordrec.pipeline.recognition import Recognition
from wordrec.recognizer import Recognizer, trained_model_of
from wordrec.report.drawing import BLUE, MUTED, drawable, house_style, image_bytes
from wordrec.report.panels import draw_alignment, draw_features, draw_spectrogram, draw_waveform

# So much of the recording is shown on either side of what the endpointer found.
_CONTEXT_S = 1.0
_ENDPOINT_COLOUR = "#14b8d4"
# Of the waveform, the spectrogram and the features.
_TOP_HEIGHTS_INCHES = (1.0, 1.7, 1.5)
_ALIGNMENT_HEIGHT_INCHES = 0.85
_TITLE_HEIGHT_INCHES = 0.42


def draw_explanation(
    recognizer: Recognizer, recording: Recording, recognition: Recognition, top: int, kind: str
) -> bytes:
    """Waveform, spectrogram, features and the `top` best alignments, as "png", "svg" or "pdf"."""
    words = [candidate.word for candidate in recognition.alternatives[:top]]
    texts = [Path(recording.name).name, recognizer.system.name, *words]
    font_families, labels = drawable(texts, kind)
    file_label, system_label, *word_labels = labels

    with house_style(font_families):
        figure = explanation_figure(recognizer, recording, recognition, word_labels)
        top_panel = figure.axes[0]
        top_panel.set_title(
            f"Chosen with confidence {recognition.confidence:.2f} by {system_label}, "
            f"for {file_label}"
        )
        top_panel.text(0, 1.4, word_labels[0], size=18, color=BLUE, transform=top_panel.transAxes)
        return image_bytes(figure, kind)


def explanation_figure(
    recognizer: Recognizer,
    recording: Recording,
    recognition: Recognition,
    word_labels: Sequence[str],
) -> Figure:
    """The panels on one time axis, with an alignment for as many words as there are labels."""
    trained = trained_model_of(recognizer)
    front_end = trained.front_ends[0]
    rate_hz = recognizer.sample_rate_hz
    signal = CachedSignal(recording.samples, recording.rate_hz)
    samples, endpointed = signal.cut(trained.cutter)
    word_s = (recognition.start_s, recognition.end_s)
    recognised = slice(round(recognition.start_s * rate_hz), round(recognition.end_s * rate_hz))
    offset = 0
    if recognised != endpointed:  # The word was picked out from among other sounds.
        signal = CachedSignal(samples[recognised], rate_hz)
        offset = recognised.start
    _, heard = signal.cut(front_end.cutter)
    heard_s = ((offset + heard.start) / rate_hz, (offset + heard.stop) / rate_hz)

    context = round(_CONTEXT_S * rate_hz)
    start = max(0, endpointed.start - context)
    shown = samples[start : endpointed.stop + context]
    shown_s = (start / rate_hz, (start + len(shown)) / rate_hz)

    figure = _stacked_panels(len(word_labels))
    waveform, spectrogram, features, *alignments = figure.axes
    draw_waveform(waveform, shown, shown_s)
    draw_spectrogram(spectrogram, shown, rate_hz, shown_s)
    draw_features(features, signal.features(front_end), heard_s)
    stream_count = len(recognizer.system.streams)
    if stream_count > 1:
        remark = f"first of {stream_count} streams; the scores below use them all"
        features.set_title(remark, loc="right", color=MUTED)

    for place, axes in enumerate(alignments):
        word = recognition.alternatives[place].word
        path = trained.align(signal, trained.words.index(word))
        colour = BLUE if place == 0 else MUTED
        draw_alignment(axes, path, recognizer.system.main.backend, heard_s, colour)
        axes.set_title(word_labels[place], size=12, color=colour)
        axes.set_title(_score_summary(recognition, place), loc="right", color=colour)

    _finish_time_axis(figure.axes, shown_s, word_s)
    figure.align_ylabels()
    return figure


def _stacked_panels(alignment_count: int) -> Figure:
    heights = [*_TOP_HEIGHTS_INCHES] + [_ALIGNMENT_HEIGHT_INCHES] * alignment_count
    figure = Figure((9, sum(heights) + _TITLE_HEIGHT_INCHES * len(heights)))
    spacing = {"height_ratios": heights, "hspace": 0.38, "top": 0.97, "bottom": 0.03}
    figure.subplots(len(heights), sharex=True, gridspec_kw=spacing)
    return figure


def _score_summary(recognition: Recognition, place: int) -> str:
    score = recognition.alternatives[place].score
    summary = f"candidate {place + 1}: score per frame {score:.2f}"
    if place > 0:
        summary += f", {recognition.alternatives[0].score - score:.2f} behind"
    return summary


def _finish_time_axis(
    panels: Sequence[Axes], shown_s: tuple[float, float], word_s: tuple[float, float]
) -> None:
    for axes in panels:
        for endpoint_s in word_s:
            axes.axvline(endpoint_s, color=_ENDPOINT_COLOUR, linewidth=1.2)
    start_s, end_s = shown_s
    # The margin keeps an endpoint at the very edge in sight.
    margin_s = 0.01 * (end_s - start_s)
    panels[-1].set_xlim(start_s - margin_s, end_s + margin_s)
    panels[-1].set_xlabel("Time (s). The upright lines are the word's endpoints.")
