"""Results and logs get passed around, so they name a URI without its credentials."""

import re

_PORT = r"""\d{1,5}(?:[/;?\s]|[:.,)'"]+(?:\s|$)|$)"""
_SECRETS = (
    # Azure's container stands where a user's name would, and is no secret.
    (r"(abfss?://[\w$-]+):[^@\s]{0,1024}@", r"\1@"),
    # A password may hold slashes, as AWS keys do, but is not a port followed by a path with an @.
    (rf"://[^/@:\s\[]{{0,256}}:(?!{_PORT}|\s)[^@\n]{{0,1024}}@(?:[^/@\s]{{0,256}}@)*", "://"),
    (r"(https?://)[^/@\s]{1,1024}@", r"\1"),
    # A query, but not the ? of a glob. Punctuation after it belongs to the sentence.
    (r"""(:/[^?\n]{0,2048})\?[\w.%-]+=(?:[^\s'"]*[^\s'":.,)])?""", r"\1"),
    # Spark Connect's and JDBC's parameters
    (r"""(?i);[\w.-]{0,64}(?:token|password|secret|key)[\w.-]{0,64}=[^;\s'"]*""", ""),
)


def without_secrets(text: str) -> str:
    """The text with the passwords, tokens and queries of all its URIs left out."""
    if ":/" in text:
        for pattern, replacement in _SECRETS:
            text = re.sub(pattern, replacement, text)
    return text
