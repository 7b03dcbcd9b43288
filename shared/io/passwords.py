"""Keeping the password in a URL out of all that we print, store or pass on a command line.

A URL is masked where it enters, and the rest of the program knows it only so. `with_password` gives the real one to
the one call that opens it.
"""

import json
import os
import re
import sys
from urllib.parse import quote

from shared.errors import MendcastError, UsageError

MASK = "***"
PASSWORD, PASSWORD_FILE = "MENDCAST_PASSWORD", "MENDCAST_PASSWORD_FILE"
#: Carries the real URLs to a process of ours, whose environment only its owner can read.
_HANDED_OVER = "MENDCAST_HIDDEN_URLS"
#: The second form is a slip of the finger, which an error would repeat.
_SCHEME = re.compile(r"[a-z][a-z0-9+.-]+://|\b(?:rtsps?|https?)(?::/|//)", re.IGNORECASE)
#: Up to the last @, since people do not escape the @, / or # in a password.
_CREDENTIALS = re.compile(r"(?P<user>(?!\[)[^:/]*):(?P<password>.+)@", re.DOTALL)
_USER_ALONE = re.compile(r"[^:/?#]+(?=@[^@/]*(?:/|$))")
_SECRET_PARAMETER = re.compile(
    r"((?:pass|pwd|pw|token|key|secret|sig|auth|credential)[\w-]{0,20}=)[^&]+", re.IGNORECASE
)
#: A host with a port, and then a path that has an @ in it. It is masked in case, and opened as it is.
_PORT_AND_PATH = re.compile(r"[^:/?#@]*:\d+/")

_real_urls: dict[str, str] = {}


def masked(text: str) -> str:
    """With the secrets of the URL in it replaced. Any other text is left as it is."""
    scheme = _SCHEME.search(text)
    if scheme is None:
        return text
    start, rest = text[: scheme.end()], text[scheme.end() :]
    if credentials := _CREDENTIALS.match(rest):
        start, rest = f"{start}{credentials['user']}:{MASK}@", rest[credentials.end() :]
    return start + _SECRET_PARAMETER.sub(rf"\1{MASK}", rest)


def hidden(name: str | os.PathLike[str]) -> str:
    """An input's name or an argument, masked. This process can still open it by that name."""
    text = os.fspath(name)
    shown = masked(text)
    if shown != text and (scheme := _SCHEME.search(text)):
        _real_urls[shown[scheme.start() :]] = text[scheme.start() :]
    return shown


def with_password(url: str) -> str:
    """The URL to open. The user's variables give the password for a mask, or for a user without one."""
    scheme, separator, rest = _real_urls.get(url, url).partition("://")
    credentials = _CREDENTIALS.match(rest)
    if MASK in rest and url not in _real_urls:
        if (password := _given_password()) is None:
            raise UsageError(f"{url} lacks its password: put that in {PASSWORD}, or in place of {MASK}")
        rest = rest.replace(MASK, _escaped(password))
    elif credentials and re.search("[/?#]", credentials["password"]) and not _PORT_AND_PATH.match(rest):
        escaped = _escaped(credentials["password"], safe="%")
        rest = f"{credentials['user']}:{escaped}@{rest[credentials.end() :]}"
    elif (user := _USER_ALONE.match(rest)) and (password := _given_password()) is not None:
        rest = f"{user[0]}:{_escaped(password)}{rest[user.end() :]}"
    return scheme + separator + rest


def _escaped(password: str, safe: str = "") -> str:
    """As UTF-8, whatever the locale. Bytes that were typed in another encoding stay as they are."""
    return quote(password, safe=safe, errors="surrogateescape")


def _given_password() -> str | None:
    if path := os.environ.get(PASSWORD_FILE):
        from shared.io.text import read_text

        lines = [line for line in read_text(path).split("\n") if line.strip()]
        if len(lines) != 1:
            raise MendcastError(f"{path} must have one line, which is the password")
        return lines[0].strip()
    return os.environ.get(PASSWORD) or None


def handed_over() -> dict[str, str]:
    """What to add to the environment of a `mendcast` process that is to open our URLs."""
    return {_HANDED_OVER: json.dumps(_real_urls)} if _real_urls else {}


def hide_in_arguments() -> None:
    """Mask `sys.argv`. On POSIX the process then replaces itself, so that the process list has the masks too."""
    _real_urls.update(json.loads(os.environ.pop(_HANDED_OVER, "{}")))
    typed = sys.argv[1:]
    sys.argv[1:] = map(hidden, typed)
    if sys.argv[1:] != typed and os.name == "posix" and sys.orig_argv[-len(typed) :] == typed:
        command = [sys.executable, *sys.orig_argv[1 : -len(typed)], *sys.argv[1:]]
        os.execve(sys.executable, command, os.environ | handed_over())
