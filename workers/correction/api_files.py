"""Files from the API, by hash, so that workers need no shared disk."""

from __future__ import annotations

import hashlib
import time
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from urllib.parse import urlsplit

from workers.jobs.connection import api_headers

_PATIENCE_S = 20.0  # for the API to come back


class FileUnavailable(Exception):
    pass


class ApiFiles:
    """A frame is fetched on its part's time, so this is the standard library's client, which reads it in one go."""

    def __init__(self, api_url: str) -> None:
        url = urlsplit(api_url)
        self._connection = (HTTPSConnection if url.scheme == "https" else HTTPConnection)(url.netloc, timeout=30)
        self._route = f"{url.path.rstrip('/')}/v1/blobs/"

    def __call__(self, digest: str) -> bytes:
        deadline, failure = time.monotonic() + _PATIENCE_S, f"the worker cannot get file {digest[:12]} from the API"
        pause = 0.0  # the first failure is most often a connection that the API closed as idle
        while True:
            try:
                self._connection.request("GET", self._route + digest, headers=api_headers())
                response = self._connection.getresponse()
                data = response.read()
                break
            except (OSError, HTTPException) as error:
                self._connection.close()
                if time.monotonic() > deadline:
                    raise FileUnavailable(f"{failure}: {error}") from error
                time.sleep(pause)
                pause = 0.2
        if response.status != 200:
            raise FileUnavailable(f"{failure}: {response.status} {response.reason}")
        if hashlib.sha256(data).hexdigest() != digest:
            raise FileUnavailable(f"stored file {digest[:12]} is damaged; upload it again")
        return data
