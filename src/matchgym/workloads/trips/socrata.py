"""Paging through a data set of a Socrata portal, with retries."""

import calendar
import http.client
import json
import math
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from email.message import Message
from email.utils import parsedate_to_datetime
from typing import Any

from matchgym._runtime.errors import InputError
from matchgym._runtime.text import printable

#: The longest wait before a retry, in seconds, whatever the server asks for.
LONGEST_WAIT = 60.0
#: How often to ask about a query that is still running: with the pauses, for half an hour.
MAX_POLLS = 35
#: The largest reply, in bytes. A full page takes about a tenth of it.
MAX_REPLY = 2**25

Record = dict[str, Any]


class _Passing(Exception):
    """A failure that may not happen again. `wait` is the pause that the server asked for."""

    def __init__(self, cause: str, wait: float = 0) -> None:
        super().__init__(cause)
        self.wait = wait


class _Running(_Passing):
    """The server has accepted the query, and has no answer yet."""


def _timestamp(date: str) -> float:
    """The moment in an HTTP date, which is in UTC whether it says so or not."""
    return calendar.timegm(parsedate_to_datetime(date).utctimetuple())


def _asked_wait(headers: Message) -> float:
    """The seconds in Retry-After, which is a count or a date."""
    asked = str(headers.get("Retry-After", "")).strip()
    with suppress(ValueError, OverflowError):
        if asked.isdecimal():
            return float(asked)
        now = _timestamp(headers["Date"]) if "Date" in headers else datetime.now().timestamp()
        return math.ceil(_timestamp(asked) - now)
    return 0


def _status(error: urllib.error.HTTPError) -> str:
    """The status, with the message of a JSON body."""
    with error, suppress(Exception):  # Whatever is wrong with the body, the status is what matters.
        message = " ".join(json.loads(error.read(2**16))["message"].split())
        return f"HTTP {error.code} ({printable(message[:300])})"
    return f"HTTP {error.code}"


@dataclass(frozen=True)
class Portal:
    """A Socrata server, and how patiently to ask it.

    Attributes:
        url: its scheme and host.
        token: an app token, which raises the limit on requests.
        page_size: the records asked for at a time.
        retries: how often a request is repeated after throttling, a server's error or a cut-off reply.
        pause: the seconds before the first retry; each further one waits twice as long.
        timeout: the seconds of silence after which a request has failed.
    """

    url: str
    token: str | None = None
    page_size: int = 10_000
    retries: int = 5
    pause: float = 1.0
    timeout: float = 120.0

    def __post_init__(self) -> None:
        valid = False
        with suppress(ValueError):
            parts = urllib.parse.urlsplit(self.url)
            valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
        if not valid or not _is_plain(self.url) or "?" in self.url:
            raise InputError(f"the base URL is {self.url!r}; give one such as https://data.example.org")
        if self.token and not _is_plain(self.token):
            raise InputError("the app token has spaces or unusual characters; copy it again")

    def pages(
        self, dataset: str, query: Mapping[str, str], say: Callable[[str], None]
    ) -> Iterator[list[Record]]:
        """Every record that `query` selects. Only an empty page ends it, as a server may shorten any."""
        offset = 0
        previous = None
        while True:
            paging = {"$order": ":id", "$limit": self.page_size, "$offset": offset}
            arguments = urllib.parse.urlencode({**query, **paging}, quote_via=urllib.parse.quote, safe="$:,")
            page = self._get(f"{self.url.rstrip('/')}/resource/{dataset}.json?{arguments}", say)
            if not page:
                return
            if page == previous:
                raise InputError(f"{self.url} sends the same page again; give the URL of a Socrata portal")
            yield page
            offset += len(page)
            previous = page

    def _get(self, url: str, say: Callable[[str], None]) -> list[Record]:
        failures = polls = 0
        while True:
            try:
                return self._request(url)
            except _Passing as failure:
                if isinstance(failure, _Running):
                    polls += 1
                    pause = self.pause * 2 ** (polls - 1)
                else:
                    failures += 1
                    pause = self.pause * 2 ** (failures - 1)
                if polls > MAX_POLLS:
                    raise InputError(f"{self.url} is still working on the query; try later") from failure
                if failures > self.retries:
                    raise InputError(
                        f"the download from {self.url} failed {failures} times, last with {failure}; "
                        "check the connection and try later, or pass an app token with --token if throttled"
                    ) from failure
                wait = min(max(failure.wait, pause), LONGEST_WAIT)
                say(f"{failure}; trying again in {wait:g} s")
            time.sleep(wait)

    def _request(self, url: str) -> list[Record]:
        request = urllib.request.Request(
            url, headers={"Accept": "application/json", "User-Agent": "matchgym"}
        )
        if self.token:
            request.add_unredirected_header("X-App-Token", self.token)
        try:
            with urllib.request.urlopen(request, timeout=self.timeout) as reply:
                if reply.status == 202:
                    raise _Running("the query is still running", _asked_wait(reply.headers))
                body = reply.read(MAX_REPLY + 1)
        except urllib.error.HTTPError as error:
            status = _status(error)
            if error.code in (408, 429) or error.code >= 500:
                raise _Passing(status, _asked_wait(error.headers)) from error
            fix = "check the base URL"
            if error.code in (401, 403):
                fix = (
                    "check the app token"
                    if self.token
                    else "the portal or a proxy denies access to the data set"
                )
            raise InputError(f"{self.url} answered {status}; {fix}") from error
        except (OSError, http.client.HTTPException) as error:
            cause = " ".join(str(getattr(error, "reason", error)).split())
            raise _Passing(f"no whole reply ({cause})") from error
        if len(body) > MAX_REPLY:
            raise InputError(f"{self.url} sent a reply of over {MAX_REPLY:,} bytes; check the base URL")
        try:
            page = json.loads(body)
        except (ValueError, RecursionError) as error:
            raise _Passing("a reply that is cut off or not JSON") from error
        if not isinstance(page, list) or not all(isinstance(record, dict) for record in page):
            raise _Passing("a reply that is not a list of records")
        return page


def _is_plain(text: str) -> bool:
    return text.isascii() and text.isprintable() and " " not in text
