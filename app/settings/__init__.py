"""Every setting, read from `SUBSPACED_*` environment variables."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    FilePath,
    PositiveInt,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from app.settings.blob_url import parse_blob_url
from app.settings.broker_url import kombu_url

PREFIX = "SUBSPACED_"
MIB = 2**20
Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class SetupError(Exception):
    """The service cannot start as it is set up. The message says what to change."""


def machine_memory() -> int:
    """Bytes of memory on this machine, or in this container if it has fewer."""
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(OSError, ValueError):  # No cgroup, or one whose limit is "max".
        return min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return memory


class Settings(BaseSettings):
    """docs/operations.md describes each one."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True)

    data_dir: Path = Path("subspaced-data")
    database_url: str | None = Field(default=None, repr=False)
    sync_commits: bool = True
    blob_url: str | None = Field(default=None, repr=False)
    broker_url: str | None = Field(default=None, repr=False)
    broker_ca_file: FilePath | None = None
    root_path: str = ""
    workers: int = Field(default=1, ge=0)
    threads: PositiveInt | None = None
    warm_up: bool = True
    lease_seconds: Seconds = 30
    shard_rows: PositiveInt | None = None
    model_cache_bytes: PositiveInt = 512 * MIB
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["json", "text"] | None = None

    api_keys: Annotated[list[SecretStr], NoDecode] = []
    classify_keys: Annotated[list[SecretStr], NoDecode] = []
    allow_unauthenticated: bool = False

    max_upload_bytes: PositiveInt = 16 * 1024 * MIB
    max_cells: PositiveInt = 2_000_000_000
    max_whole_bytes: PositiveInt = 2048 * MIB
    max_whole_cells: PositiveInt = 250_000_000
    max_json_bytes: PositiveInt = 128 * MIB
    max_json_depth: PositiveInt = 32
    max_classify_bytes: PositiveInt = 512 * MIB
    max_classify_rows: PositiveInt = 1_000_000
    max_parse_memory_bytes: PositiveInt | None = None
    max_parse_seconds: Seconds | None = None
    max_queued_jobs: PositiveInt = 1000
    max_job_seconds: Seconds = 3600
    max_job_memory_bytes: PositiveInt = Field(default_factory=machine_memory)

    @field_validator("api_keys", "classify_keys", mode="before")
    @classmethod
    def _split_at_commas(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        keys = [key.strip() for key in value.split(",") if key.strip()]
        if not keys:
            raise ValueError("give one key or more, separated by commas")
        return keys

    @field_validator("classify_keys")
    @classmethod
    def _have_no_full_access(cls, keys: list[SecretStr], info: ValidationInfo) -> list[SecretStr]:
        if set(keys) & set(info.data.get("api_keys", [])):
            raise ValueError(f"a key that is also in {PREFIX}API_KEYS would have full access")
        return keys

    @field_validator("root_path")
    @classmethod
    def _is_a_plain_path(cls, value: str) -> str:
        path = f"/{value.strip('/')}".removesuffix("/")
        if not re.fullmatch(r"(/(?!\.\.?(/|$))[\w.~@:+-]+)*", path, re.ASCII):
            raise ValueError("give only the path that the proxy puts in front, such as /clustering")
        return path

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _in_any_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    @field_validator("database_url")
    @classmethod
    def _names_a_known_database(cls, value: str | None) -> str | None:
        if value is None:
            return None
        with suppress(ArgumentError, ValueError):
            url = make_url(value)
            if url.get_backend_name() == "sqlite" and url.database not in (None, ":memory:"):
                return value
            # The rest of such a password would be taken for the host, and logged as that.
            splits_password = "@" in f"{url.host}{url.database}" and value.count("@") > 1
            if url.get_backend_name() in ("postgres", "postgresql") and not splits_password:
                return value
        raise ValueError(
            "give a URL like sqlite:///file or postgresql://user:password@host/name, "
            "with %40 for an @ in the password"
        )

    @field_validator("blob_url")
    @classmethod
    def _names_a_bucket_or_folder(cls, value: str | None) -> str | None:
        if value is not None:
            parse_blob_url(value)
        return value

    @field_validator("broker_url")
    @classmethod
    def _names_redis(cls, value: str | None) -> str | None:
        if value is not None:
            kombu_url(value)
        return value

    @field_validator("broker_ca_file")
    @classmethod
    def _is_for_tls(cls, value: Path | None, info: ValidationInfo) -> Path | None:
        if value and (info.data.get("broker_url") or "").startswith("redis://"):
            raise ValueError(f"it has no effect unless {PREFIX}BROKER_URL starts with rediss://")
        return value

    @model_validator(mode="after")
    def _extend_given_limits_to_whole_files(self) -> Self:
        """A limit that was set for all uploads also holds for the files that are read whole."""
        given = set(self.model_fields_set)
        if "max_upload_bytes" in given and "max_whole_bytes" not in given:
            self.max_whole_bytes = self.max_upload_bytes
        if "max_cells" in given and "max_whole_cells" not in given:
            self.max_whole_cells = self.max_cells
        return self

    @property
    def needs_key(self) -> bool:
        return bool(self.api_keys or self.classify_keys)

    @property
    def database(self) -> URL:
        """The database, with the driver that we ship."""
        if self.database_url is None:
            return URL.create("sqlite", database=str(self.data_dir.absolute() / "subspaced.db"))
        url = make_url(self.database_url)
        is_sqlite = url.get_backend_name() == "sqlite"
        return url.set(drivername="sqlite" if is_sqlite else "postgresql+psycopg")

    @property
    def spool_dir(self) -> Path:
        """Where an upload waits while it is parsed."""
        return self.data_dir / "uploads"


def load_settings() -> Settings:
    """The environment's settings. An error names the variable but not its value, a secret."""
    try:
        return Settings()
    except ValidationError as error:
        faults = [
            f"{PREFIX}{str(fault['loc'][0]).upper()}: {fault['msg'].removeprefix('Value error, ')}."
            for fault in error.errors()
        ]
        raise SetupError(" ".join(faults)) from None
