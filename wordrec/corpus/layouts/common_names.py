"""What people call things in paths and label files. Ask with `in`: `"spk" in SPEAKER_PREFIXES`."""

import re
from functools import cached_property


class Names:
    """The names that a regular expression matches whole, once they are in lower case."""

    def __init__(self, expression: str) -> None:
        self.expression = expression

    def __contains__(self, name: str) -> bool:
        return self._compiled.fullmatch(name.lower()) is not None

    @cached_property
    def _compiled(self) -> re.Pattern[str]:
        return re.compile(self.expression)


# Folders that hold recordings, and say nothing of them.
CONTAINERS = Names(
    "all|audios?|batch|clips?|corpus|data|dataset|db|extra|files?|folder|more|new|old|original"
    "|part|raw|recordings?|records|samples?|set|sounds?|speech|voices?|wave?s?|flac|mp3"
)
# What marks an altered copy of a recording.
COPIES = Names(
    r"aug|augment\w*|backup|clean|cleaned|copy|denoised|noisy|normali[sz]ed|pitch\w*"
    r"|(pre)?processed|resampled|reverb|shift\w*|speed|stretch\w*|trimmed"
)
# Folders of audio that is no part of the corpus.
STRAY_FOLDERS = Names(
    "(background|bg)noises?|assets|demos?|docs?|examples?|logs|misc|outputs?|results?|samples?"
    "|static|te?mp|unlabell?ed|uploads?"
)
# Kinds of speaker or of recording, which may stand where a speaker's name would.
GROUPS = Names(
    r"f|m|(fe)?males?|(wo)?m[ae]n|boys?|girls?|kids?|child(ren)?|adults?|(non)?native|group|fold"
    r"|loud|quiet|normal|fast|slow|near|far|whisper\w*|mic|phone|laptop|headset|ch|channel|k|khz|db"
)
# A path through a folder whose labels are not the current ones.
SUPERSEDED_PATHS = Names(r"(.*[\W_])?(backups?|bak|old|archived?|copy|previous)([\W_\d][^/]*)?/.*")
# Folders of audio that holds none of the words.
NEGATIVE_FOLDERS = Names(
    r"no[nt]?[\W_]?(wake|key|hot)[\W_]?(words?)?|not[\W_].+|neg(atives?)?([\W_].*)?|_?unknown_?"
)
COMMON_WORDS = Names(
    "zero|oh|one|two|three|four|five|six|seven|eight|nine|ten|yes|no|up|down|left|right|on|off"
    "|go|stop|start|open|close|forward|backward|back|next|previous|play|pause|hello|help|enter"
)

# What comes before a field and says what it is, as in "spk07".
SPEAKER_PREFIXES = Names("sp|spkr?|speaker|subj(ect)?|talker|user|person|participant|actor")
TAKE_PREFIXES = Names("t|take|rep|repetition|trial|try|attempt|sess(ion)?|day|run|round|clip|rec")
WORD_PREFIXES = Names("word|digit|letter|class|label|command|cmd|keyword")

# These only pick files out of a folder: the reader tells the format of audio by its content.
AUDIO_EXTENSIONS = Names(
    "3gp|aac|adc|aif|aifc|aiff|amr|au|caf|flac|htk|ircam|m4a|mka|mkv|mov|mp2|mp3|mp4|nist|oga"
    "|ogg|opus|pcm|raw|rf64|sf|snd|sph|voc|w64|wav|wave|weba|webm|wma|wv|wv1|wv2"
)
DOCUMENT_EXTENSIONS = Names(
    "cfg|csv|db|docx?|gz|html?|ini|ipynb|jpg|jsonl?|lab|md|pdf|phn|png|py|rec|rst|sh|tar|textgrid"
    "|toml|tsv|txt|wrd|xlsx?|xml|ya?ml|zip"
)
LABEL_EXTENSIONS = Names("textgrid|lab|labels|rec|wrd|phn|ctm|mlf|stm|eaf|srt|vtt|scp")
LIST_EXTENSIONS = Names("txt|csv|tsv|jsonl?|xlsx?")

FILES_ABOUT_THE_CORPUS = Names("(readme|licen[cs]e|copying|notice|requirements).*")
# Such as Audacity's own "Labels 1", which says nothing of the recording.
GENERIC_LABEL_FILES = Names(r"(label|track|annot|mark|segment|word)[^\W\d]*(\s?track)?[\s_]?\d*")
# Master label files of phones or states.
PHONE_LABEL_FILES = Names(".*(phon|mono|tri(?!al)|state).*")
# A word in the name of a folder of labels or features, which says nothing of whose they are.
LABEL_OR_FEATURE_FOLDERS = Names(
    r"lab(el)?s?|te?xts?|(text)?grids?|trans(cript\w*)?|annot\w*|align\w*|marks?|markers?|mlfs?"
    r"|segment\w*|audacity|praat|htk|mfcc?s?|plp|feat(ure)?s?"
)

# A heading that shows that a label file's numbers are not a start and an end in seconds.
HEADINGS_OF_OTHER_TIMES = Names(
    r".*(\b(dur(ation)?|length|samples?|frames?)\b|[\W_]ms(ec)?\b|milli).*"
)
PAUSES = Names(r"sil|silence|silent|sp|spn|eps|pau|p:|\{sl\}|_+|h?\#|\.\.\.")
HTK_BOUNDARIES = Names("!(enter|exit|null)|!?sent[-_](start|end)")

# Tiers of a TextGrid. Those of spelling may hold words or sentences.
WORD_TIERS = Names(r"(words?|mots?|palabras?|wort|wörter)(\s\d+)?")
SPELLING_TIERS = Names(r"ort(-mau|ho\w*)?")
OTHER_TIERS = Names(r"phon\w*|segments?|syll\w*|mau|kan\w*|tones?|notes?|comments?")
