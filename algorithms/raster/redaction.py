"""Keep the passwords, keys and signatures in a raster's source out of messages and metadata."""

import re
from collections.abc import Iterable, Sequence
from urllib.parse import unquote

_MASK = "***"
_TELLTALE = "passw|pwd|secret|token|signature|credential|authorization|cookie|api.?key|access.?key"
_VALUE = r"""'(?:\\.|[^'\\])*'|"[^"]*"|"""
# The first group of each is the secret.
_SECRETS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        # user:password@host, where the password may hold anything, but is not a port.
        r"(?:https?|ftps?|postgres(?:ql)?)://([^/\s@:]*(?::(?!\d+/).*)?)@",
        r"(?:georaster|geor|oci):[^/,\s]+[/,]([^@,\s]+)",
        # A signature's parameter may have any name, so the whole query is masked.
        r"""(?:https?|ftps?)://[^\s?"']*\?((?:[^\s"'|]|'(?=\w))+)""",
        r"[?&]header\.[^=&]*=([^&|]+)",
        r"\|credential:[^=|]*=([^|]+)",
        rf"\|option:\w*(?:{_TELLTALE}|key|headers)\w*=([^|]+)",
        rf"(?<![\w/\\])\w*(?:{_TELLTALE})\w*\s*=\s*({_VALUE}[^\s&|'\"]+)",
    )
]
_SECRET_NAME = re.compile(f"{_TELLTALE}|sig|key|auth", re.IGNORECASE)
# Shorter ones would be found in ordinary words and numbers.
_SHORTEST_SECRET, _SHORTEST_UNNAMED_SECRET = 4, 16


def redacted(text: str, sources: Sequence[str] = ()) -> str:
    """Without whatever looks like a secret, nor any secret of `sources` quoted on its own."""
    for pattern in _SECRETS:
        text = pattern.sub(_masked, text)
    text = without(text, secrets_in(sources))
    # A virtual raster holds its layers' sources percent-encoded.
    decoded = unquote(text)
    if decoded != text and (hidden := redacted(decoded, sources)) != decoded:
        return hidden
    return text


def without(text: str, secrets: Iterable[str]) -> str:
    for secret in secrets:
        text = text.replace(secret, _MASK)
    return text


def secrets_in(sources: Iterable[str]) -> list[str]:
    """The longest first, since one may hold another."""
    found = set()
    for source in sources:
        for text in (source, unquote(source)):
            for match in (each for pattern in _SECRETS for each in pattern.finditer(text)):
                found |= _parts(match)
    # GDAL takes what follows an address's last slash for the file's name, and quotes that.
    found |= {each.rpartition("/")[2] for each in found}
    long_enough = (each for each in found if len(each) >= _SHORTEST_SECRET)
    return sorted(long_enough, key=len, reverse=True)


def _parts(match: re.Match[str]) -> set[str]:
    lead, secret = match.string[match.start() : match.start(1)], match[1].strip("'\"")
    if lead.endswith("://"):
        return {secret, secret.partition(":")[2]}
    if lead.endswith("?"):
        items = (item.partition("=") for item in secret.split("&"))
        return {secret, *(value for name, _, value in items if _is_secret(name, value))}
    name = lead.lower().removeprefix("|credential:")
    return {secret} if name == lead.lower() or _is_secret(name, secret) else set()


def _is_secret(name: str, value: str) -> bool:
    """Settings such as a region or a date travel with the secrets, and are common text."""
    return bool(_SECRET_NAME.search(name)) or len(value) >= _SHORTEST_UNNAMED_SECRET


def _masked(match: re.Match[str]) -> str:
    text = match.string
    return text[match.start() : match.start(1)] + _MASK + text[match.end(1) : match.end()]
