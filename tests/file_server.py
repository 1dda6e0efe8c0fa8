"""Serve a folder on the loopback address to those who know a secret, and print the port.

It stands for a site with a password, a signed address and an S3 bucket. It runs as a process
of its own, since QGIS holds Python's lock while it loads a layer.
"""

import base64
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

SECRET = "opensesame42"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        basic = base64.b64encode(f"ann:{SECRET}".encode()).decode()
        shown = self.path + str(self.headers)
        file = Path(sys.argv[1], Path(urlsplit(self.path).path).name)
        if SECRET not in shown and basic not in shown:
            # As S3 does, it quotes what it was sent.
            token = self.headers.get("X-Amz-Security-Token")
            error = f"<Code>InvalidToken</Code><Message>Bad token {token}</Message>"
            self.answer(403, f'<?xml version="1.0"?><Error>{error}</Error>'.encode())
        elif not file.is_file() or self.path.lower().endswith((".ovr", ".msk", ".aux", ".xml")):
            self.answer(404, b"")
        elif "Range" in self.headers:
            data = file.read_bytes()
            first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
            part = data[first : last + 1]
            self.answer(206, part, f"bytes {first}-{first + len(part) - 1}/{len(data)}")
        else:
            self.answer(200, file.read_bytes())

    do_HEAD = do_GET

    def answer(self, status, body, part=None):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        if part:
            self.send_header("Content-Range", part)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    def log_message(self, *details):
        pass


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    print(server.server_port, flush=True)
    server.serve_forever()
