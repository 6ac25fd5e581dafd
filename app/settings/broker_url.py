"""A Redis URL as people write it, turned into one that Kombu reads as it was meant."""

import re
from pathlib import Path
from urllib.parse import parse_qsl, quote, urlencode

_OPTION = (
    r"(?:ssl(?:_\w+)?|virtual_host|connect_timeout|heartbeat|credential_provider"
    r"|hostname|port|userid|password|insist|login_method)=[^&#]*"
)
# The credentials are the shortest start that leaves a sound address, so they may hold anything.
_URL = re.compile(
    r"(?P<scheme>rediss?)://(?:(?P<credentials>.*?)@)??"
    r"(?P<address>(?:[\w.%-]*|\[[\w:.%]+\])(?::(?P<port>\d{0,5}))?(?:/+\d*)?)"
    rf"(?:\?(?P<query>{_OPTION}(?:&{_OPTION})*)?)?"
)
_BETWEEN_ALTERNATES = re.compile(r";(?=rediss?://)")
_VERIFYING = ("required", "optional", "CERT_REQUIRED", "CERT_OPTIONAL")
_NOT_VERIFYING = ("none", "CERT_NONE")
_HIGHEST_PORT = 65535


def kombu_url(url: str, ca_file: Path | None = None) -> str:
    """With its password escaped, and TLS that verifies unless the URL says otherwise.

    The ValueError for a faulty URL quotes no part of it.
    """
    return ";".join(_one_url(each, ca_file) for each in _BETWEEN_ALTERNATES.split(url.strip()))


def _one_url(url: str, ca_file: Path | None) -> str:
    found = _URL.fullmatch(url)
    if not found or int(found["port"] or 0) > _HIGHEST_PORT:
        raise ValueError(
            "give a URL like redis://:password@host:6379/0, or rediss:// for TLS, "
            "with options such as ?ssl_cert_reqs=none"
        )
    options = dict(parse_qsl(found["query"] or ""))
    if options.get("ssl_cert_reqs", "required") not in _VERIFYING + _NOT_VERIFYING:
        raise ValueError("ssl_cert_reqs must be required, optional or none")
    if found["scheme"] == "rediss":
        verifies = options.setdefault("ssl_cert_reqs", "required") in _VERIFYING
        options.setdefault("ssl_check_hostname", str(verifies).lower())
        if ca_file:
            options.setdefault("ssl_ca_certs", str(ca_file))
    # What is escaped already stays as it is.
    credentials = quote(found["credentials"], safe="%:") + "@" if found["credentials"] else ""
    query = f"?{urlencode(options)}" if options else ""
    return f"{found['scheme']}://{credentials}{found['address']}{query}"
