"""Sends a file by a PUT request. It has arrived only if that request, with its body, is answered by 2xx."""

from base64 import b64encode
from pathlib import PurePosixPath
from urllib.error import HTTPError
from urllib.parse import quote, unquote, urljoin, urlsplit
from urllib.request import ProxyHandler, Request, build_opener

from fsspec.config import conf

from windcast.config.delivery import without_credentials
from windcast.errors import InputError, WindcastError

MOST_REDIRECTS = 5
_KEEPING_THE_BODY = (307, 308)
_URL_MARKS = "%/:?=&+,;@!$'()*[]~"


def put(url: str, content: bytes, seconds: float) -> None:
    """With urllib, because httpx and requests log the URL. It follows no redirect of a PUT by itself."""
    parts = urlsplit(url)
    headers = {"Content-Type": "application/octet-stream", "User-Agent": "windcast"}
    headers |= conf.get(parts.scheme, {}).get("client_kwargs", {}).get("headers", {})
    if parts.username is not None:
        login = unquote(f"{parts.username}:{parts.password or ''}")
        headers["Authorization"] = f"Basic {b64encode(login.encode()).decode()}"
    url = parts._replace(netloc=parts.netloc.rpartition("@")[2], fragment="").geturl()
    for _ in range(MOST_REDIRECTS + 1):
        request = Request(quote(url, safe=_URL_MARKS), content, headers, method="PUT")
        try:
            return build_opener(ProxyHandler({})).open(request, timeout=seconds).close()
        except HTTPError as answer:
            answer.close()
            url = _next_url(url, answer)
    raise WindcastError(f"it redirects more than {MOST_REDIRECTS} times.")


def _next_url(url: str, answer: HTTPError) -> str:
    """Where the same request may be sent instead. Raises if there is no such place."""
    if not (300 <= answer.code < 400 and "Location" in answer.headers):
        raise WindcastError(f"it answered {answer.code} {answer.reason}.")
    following = urljoin(url, answer.headers["Location"])
    if answer.code not in _KEEPING_THE_BODY or not _is_safe(url, following):
        raise InputError(
            f"it answered {answer.code}, a redirect to {without_credentials(following)}, and did not take"
            " the file. Check the login, or write the final address in 'to'."
        )
    return following


def _is_safe(url: str, following: str) -> bool:
    """Whether a redirect keeps the server, which gets the login, and the file's name. Login pages do not."""
    old, new = urlsplit(url), urlsplit(following)
    same_server = new.netloc == old.netloc and new.scheme in (old.scheme, "https")
    old_name, new_name = (PurePosixPath(unquote(each.path)).name for each in (old, new))
    return same_server and old_name == new_name
