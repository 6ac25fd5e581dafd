"""What SUBSPACED_BLOB_URL means. No message here quotes it, since it may hold a secret."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import SplitResult, parse_qsl, unquote, urlsplit

_FORMS = "give a URL like s3://bucket/prefix or file:///folder"
_OPTIONS = ("endpoint", "region", "virtual_hosted_style_request", "disable_bulk_delete")
"""By obstore's names for them. It reads these and all its others from AWS_* variables too."""


@dataclass(frozen=True)
class Bucket:
    name: str
    prefix: str
    options: dict[str, str] = field(repr=False)
    """For obstore's S3Store, with the credentials if the URL had them."""


def parse_blob_url(text: str) -> Bucket | Path:
    if text.startswith("/"):
        return Path(text)
    try:
        url = urlsplit(text)
    except ValueError:
        raise ValueError(_FORMS) from None
    if url.scheme == "s3":
        return _bucket(url)
    if url.scheme != "file":
        raise ValueError(_FORMS)
    if url.netloc or not url.path.startswith("/") or url.query or url.fragment:
        raise ValueError("give the folder's whole path after file://, as in file:///srv/blobs")
    return Path(unquote(url.path))


def _bucket(url: SplitResult) -> Bucket:
    credentials, _, name = url.netloc.rpartition("@")
    # The rest of such a secret would be taken for the prefix, and logged as that.
    if "@" in url.path + url.query or url.fragment:
        raise ValueError("write a / in the secret key as %2F, or set AWS_SECRET_ACCESS_KEY instead")
    if not re.fullmatch(r"[\w.-]+", name, re.ASCII):
        raise ValueError(f"{_FORMS}; a server's address goes in ?endpoint=https://host:port")
    prefix = unquote(url.path).strip("/")
    if prefix and ({"", ".", ".."} & set(prefix.split("/")) or not prefix.isprintable()):
        raise ValueError("the prefix must be a plain path, as in s3://bucket/team/clustering")
    options = dict(parse_qsl(url.query, keep_blank_values=True))
    if not set(options) <= set(_OPTIONS):
        raise ValueError(f"the options that may follow the ? are {', '.join(_OPTIONS)}")
    if "endpoint" in options and not re.match(r"https?://[^/]", options["endpoint"]):
        raise ValueError("the endpoint must start with https:// or http://")
    if credentials:
        key, _, secret = credentials.partition(":")
        if not (key and secret):
            raise ValueError("give both parts of the credentials, as in s3://key:secret@bucket")
        options |= {"access_key_id": unquote(key), "secret_access_key": unquote(secret)}
    return Bucket(name, prefix, options)
