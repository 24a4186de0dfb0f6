"""Telling a file's format by its content, and choosing the decoder for it."""

from importlib.util import find_spec

from wordrec.audio.files import mpeg, ogg, signatures, wav
from wordrec.audio.files.corpus_headers import adc_layout, htk_layout, sphere_frame_count
from wordrec.audio.files.decoders import Decoder, Layout, PlainDecoder, SndfileDecoder
from wordrec.audio.files.ffmpeg import FfmpegDecoder
from wordrec.audio.files.sources import AudioFile, FormatError
from wordrec.audio.limits import check_format
from wordrec.audio.pcm import wrong_format_message

_HEAD_BYTES = 8192
_JUDGED_RAW_BYTES = 1 << 20


def open_decoder(file: AudioFile, raw_rate_hz: int | None) -> Decoder:
    """The decoder for a file. One without a header needs `raw_rate_hz`. Raises FormatError."""
    if file.size == 0:
        raise FormatError("the file is empty (0 bytes)")
    start = mpeg.end_of_id3_tags(file)
    head = file.read_at(start, _HEAD_BYTES)

    if known := signatures.format_of(head):
        return _open_known_format(file, start, head, known)
    if description := signatures.description_of_non_audio(head):
        raise FormatError(f"is {description}")

    # The other formats have no signature, so their headers must prove themselves.
    if layout := adc_layout(head, start, file.size) or htk_layout(head, start, file.size):
        return PlainDecoder(file, layout)
    if stream := mpeg.find_stream(head, file.size - start):
        return _open_mpeg(file, stream)

    if start:
        raise FormatError("has an ID3 tag, but no audio in a known format follows it")
    if signatures.is_text(head):
        raise FormatError("is text (such as a playlist or a web page), not audio")
    return _open_raw(file, raw_rate_hz)


def _open_known_format(
    file: AudioFile, start: int, head: bytes, known: signatures.Format
) -> Decoder:
    if known.needs_ffmpeg:
        return FfmpegDecoder(file, known.demuxer)
    if known.demuxer == "wav":
        return _open_wav(file.part_from(start) if start else file)
    if known.demuxer == "nistsphere":
        return _open_sphere(file, head)
    if known.demuxer == "ogg":
        return _open_ogg(file, head)
    return _sndfile_or_ffmpeg(file, known.demuxer)


def _has_ffmpeg() -> bool:
    return find_spec("av") is not None


def _sndfile_or_ffmpeg(file: AudioFile, demuxer: str) -> Decoder:
    """FFmpeg knows more codings, but is optional and slow to import."""
    try:
        decoder = SndfileDecoder(file)
    except FormatError:
        if not _has_ffmpeg():
            raise
        return FfmpegDecoder(file, demuxer)
    if decoder.is_empty:
        decoder.close()
        raise FormatError("has a header that states no samples")
    return decoder


def _open_wav(file: AudioFile) -> Decoder:
    header = wav.read_header(file)
    if header is None:
        return _sndfile_or_ffmpeg(file, "wav")
    check_format(file.name, header.rate_hz, header.channels)
    if layout := wav.plain_layout(file, header):
        return PlainDecoder(file, layout)

    has_wrong_size = header.stated_bytes != header.present_bytes
    if has_wrong_size:
        file = wav.with_true_size(file, header)
    # libsndfile only guesses the length of MP3 inside WAV, and stops there.
    decoder = FfmpegDecoder(file, "wav") if header.holds_mp3 else _sndfile_or_ffmpeg(file, "wav")
    if has_wrong_size:
        decoder.report_wrong_size(header.stated_bytes, header.present_bytes, "bytes of audio")
    return decoder


def _open_sphere(file: AudioFile, head: bytes) -> Decoder:
    stated_frames = sphere_frame_count(head)
    try:
        decoder = SndfileDecoder(file)
    except FormatError:
        # libsndfile lacks shorten, the compression that TIDIGITS is sold in.
        try:
            return FfmpegDecoder(file, "nistsphere", stated_frames)
        except FormatError as error:
            raise FormatError(
                f"{error}. Convert it first: sph2pipe -p -f wav IN.sph OUT.wav"
            ) from None
    if stated_frames and decoder.frames and stated_frames != decoder.frames:
        decoder.report_wrong_size(stated_frames, decoder.frames, "samples")
    return decoder


def _open_ogg(file: AudioFile, head: bytes) -> Decoder:
    last_page = ogg.last_page(file)
    decoder: Decoder
    if ogg.are_of_different_streams(head, last_page):
        # Of several streams, libsndfile would read only the first.
        decoder = FfmpegDecoder(file, "ogg")
    else:
        decoder = _sndfile_or_ffmpeg(file, "ogg")
    if not ogg.ends_its_stream(last_page):
        decoder.report(
            "the Ogg stream has no last page, so it may be truncated; read what is there"
        )
    return decoder


def _open_mpeg(file: AudioFile, stream: mpeg.Stream) -> Decoder:
    if stream.states_length:
        return _sndfile_or_ffmpeg(file, "mp3")
    if stream.is_aac:
        return FfmpegDecoder(file, "aac")

    decoder: Decoder
    if _has_ffmpeg():
        decoder = FfmpegDecoder(file, "mp3")
        if not mpeg.ends_with_whole_frame(file, stream):
            decoder.report("ends inside an MP3 frame, so it may be truncated; read what is there")
    else:
        # libsndfile guesses the length from the first frame, and stops there.
        decoder = SndfileDecoder(file)
        decoder.report(
            "this MP3 states no length, so its end may be lost. "
            "wordrec's 'formats' extra reads it exactly"
        )
    return decoder


def _open_raw(file: AudioFile, rate_hz: int | None) -> Decoder:
    if rate_hz is None:
        raise FormatError(
            "has no audio header that wordrec knows. If it is headerless PCM (16-bit, "
            "little-endian, mono), give its sample rate: --raw-rate HZ "
            "(in Python, sample_rate_hz or raw_rate_hz)"
        )
    layout = Layout(
        rate_hz=round(rate_hz),
        channels=1,
        dtype="<i2",
        offset=0,
        stated_bytes=file.size,
        present_bytes=file.size,
    )
    decoder = PlainDecoder(file, layout)
    if doubt := wrong_format_message(file.name, file.read_at(0, _JUDGED_RAW_BYTES)):
        decoder.repairs.append(doubt)
    return decoder
