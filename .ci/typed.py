"""A user's program. `.ci/run` checks it against the installed wheel, from outside the checkout."""

from typing import assert_type

import wordrec

model = wordrec.train("corpus", system="mfcc")
assert_type(model, wordrec.Recognizer)
assert_type(wordrec.load(b"").words, tuple[str, ...])
assert_type(model.recognize("a.wav").word, str | None)
assert_type(model.recognize_all(["a.wav"])[0].warnings[0].message, str)
assert_type(model.transcribe("a.wav").words[0].start_s, float)
assert_type(wordrec.Listener(model, 16000).feed(b""), list[wordrec.Recognition])
assert_type(wordrec.load_corpus("corpus").words, list[str])
assert_type(wordrec.evaluate("corpus").accuracy, float)
assert_type(wordrec.adapt(model, "corpus"), wordrec.Recognizer)
wordrec.trian("corpus")  # type: ignore[attr-defined]
model.recognize("a.wav", threshold="high")  # type: ignore[arg-type]
