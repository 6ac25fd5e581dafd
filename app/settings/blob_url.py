"""What SUBSPACED_BLOB_URL means. No message here quotes it, since it may hold a secret."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import SplitResult, parse_qsl, unquote, urlsplit

_FORMS = "give a URL like s3://bucket/prefix or file:///folder"
_ENDPOINT = (
    r"https?://([\w.-]+|\[[\da-fA-F:.]+\])(:\d{1,5})?(/[\w./~-]*)?",
    "like https://host:9000",
)
_REGION = r"[\w.-]+", "like eu-west-1"
_FLAG = "true|false", "true or false"
_CREDENTIAL = "[!-~]+", "ASCII with no space or line break"
_OPTIONS = {
    "endpoint": _ENDPOINT,
    "region": _REGION,
    "virtual_hosted_style_request": _FLAG,
    "disable_bulk_delete": _FLAG,
}
"""By obstore's names, each with its pattern and that in words. obstore crashes on some others."""
_VARIABLES = {
    "AWS_ENDPOINT": _ENDPOINT,
    "AWS_ENDPOINT_URL": _ENDPOINT,
    "AWS_ENDPOINT_URL_S3": _ENDPOINT,
    "AWS_REGION": _REGION,
    "AWS_DEFAULT_REGION": _REGION,
    "AWS_ACCESS_KEY_ID": _CREDENTIAL,
    "AWS_SECRET_ACCESS_KEY": _CREDENTIAL,
    "AWS_SESSION_TOKEN": _CREDENTIAL,
}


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


def fault_in_variables(bucket: Bucket, environment: Mapping[str, str]) -> str | None:
    """What is wrong with the AWS_* variables, from which obstore takes what the URL lacks."""
    if fault := _fault(_VARIABLES, environment):
        return f"{fault}."
    has_one_part = ("AWS_ACCESS_KEY_ID" in environment) != ("AWS_SECRET_ACCESS_KEY" in environment)
    if has_one_part and "access_key_id" not in bucket.options:
        return "Set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither to use a role."
    return None


def _fault(forms: Mapping[str, tuple[str, str]], values: Mapping[str, str]) -> str | None:
    for name, (pattern, in_words) in forms.items():
        if name in values and not re.fullmatch(pattern, values[name], re.ASCII):
            return f"{name} must be {in_words}"
    return None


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
    if fault := _fault(_OPTIONS, options):
        raise ValueError(f"the option {fault}")
    if credentials:
        key, _, secret = map(unquote, credentials.partition(":"))
        if not all(re.fullmatch(_CREDENTIAL[0], part) for part in (key, secret)):
            raise ValueError("give both parts of the credentials, as in s3://key:secret@bucket")
        options |= {"access_key_id": key, "secret_access_key": secret}
    return Bucket(name, prefix, options)
