"""Serve a model over HTTP, on this machine alone.

python serve.py words.wordrec 8000
curl --data-binary @yes.wav http://127.0.0.1:8000
"""

import json
import sys
import warnings
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import wordrec

MOST_BYTES = 10_000_000
STATUSES = {wordrec.NotAudioError: 415, wordrec.SilenceError: 422, wordrec.TooLongError: 413}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        size = self.headers.get("Content-Length", "")
        if not size.isdecimal() or int(size) > MOST_BYTES:
            return self.answer(413, error=f"send a Content-Length of at most {MOST_BYTES}")
        try:
            # Each request has a thread of its own, and they all share the one model.
            heard = self.server.model.recognize(self.rfile.read(int(size)), reject=True)
        except wordrec.DataError as error:
            return self.answer(STATUSES.get(type(error), 400), error=str(error))
        caveats = [each._asdict() for each in heard.warnings]
        self.answer(200, word=heard.word, confidence=heard.confidence, warnings=caveats)

    def answer(self, status, **content):
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())


if __name__ == "__main__":
    warnings.simplefilter("ignore", wordrec.WordrecWarning)  # each answer carries its own
    with ThreadingHTTPServer(("127.0.0.1", int(sys.argv[2])), Handler) as server:
        server.model = wordrec.load(sys.argv[1])
        print(f"http://127.0.0.1:{server.server_port}", flush=True)
        server.serve_forever()
