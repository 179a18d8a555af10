"""Every setting of the service, read from AMC_* environment variables. docs/operations.md describes each."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from platformdirs import user_data_path
from pydantic import Field, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from service.store.address import parse_address

Count = Annotated[int, Field(gt=0)]
Seconds = Annotated[float, Field(gt=0, le=1e12)]
Bytes = Annotated[int, Field(ge=8 * 2**20, lt=2**63)]

DEFAULT_STORE_BYTES = 4 * 2**30


class SetupError(Exception):
    """The service cannot start as it is configured; the message gives the remedy."""


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="AMC_", env_ignore_empty=True, frozen=True)

    redis_url: SecretStr | None = None
    data_dir: Path = Field(default_factory=lambda: user_data_path("parallel-amc"))
    max_store_bytes: Bytes = DEFAULT_STORE_BYTES
    dask_scheduler: str | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    root_path: str = ""
    api_keys: Annotated[tuple[SecretStr, ...], NoDecode] = ()
    cors_origins: Annotated[tuple[str, ...], NoDecode] = ()
    allowed_hosts: Annotated[tuple[str, ...], NoDecode] = ()

    max_body_bytes: Count = 16 * 2**20
    max_request_work: Seconds = 120
    max_job_work: Seconds = 86_400
    max_request_memory: Bytes = 3 * 2**30
    max_job_memory: Bytes = 8 * 2**30
    concurrent_requests: Count = 8
    max_waiting_requests: Annotated[int, Field(ge=0)] = 128
    max_event_streams: Count = 256

    concurrent_jobs: Annotated[int, Field(ge=0)] = 4
    max_queued_jobs: Count = 2_000
    job_retention_seconds: Seconds = 86_400
    job_lease_seconds: Annotated[float, Field(ge=1, le=86_400)] = 15
    job_attempts: Count = 3

    @field_validator("api_keys", "cors_origins", "allowed_hosts", mode="before")
    @classmethod
    def _split_at_commas(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        entries = [entry.strip() for entry in value.split(",") if entry.strip()]
        if not entries or value.lstrip().startswith("["):
            raise ValueError("give one or more values separated by commas, without brackets")
        return entries

    @field_validator("log_level", mode="before")
    @classmethod
    def _ignore_case(cls, level: str) -> str:
        return level.lower()

    @field_validator("redis_url")
    @classmethod
    def _check_redis_url(cls, url: SecretStr | None) -> SecretStr | None:
        try:
            if url is not None:
                parse_address(url.get_secret_value())
        except ValueError:
            # The parser's own message can quote part of a password.
            forms = "redis://host:port/db, rediss://host:port/db, unix:///path or redis+sentinel://host:port/name/db"
            raise ValueError(f"give {forms}") from None
        return url

    @field_validator("root_path")
    @classmethod
    def _check_root_path(cls, path: str) -> str:
        path = path.rstrip("/")
        if not re.fullmatch(r"(/(?!\.+(/|$))[A-Za-z0-9._~-]+)*", path):
            raise ValueError("give a path such as /pricing/amc, in letters, digits and . _ ~ -")
        return path

    @field_validator("cors_origins")
    @classmethod
    def _check_origins(cls, origins: tuple[str, ...]) -> tuple[str, ...]:
        origins = tuple(origin.lower().rstrip("/") for origin in origins)
        for origin in origins:
            if not re.fullmatch(r"\*|[a-z][a-z0-9+.-]*://[^/*\s]+", origin):
                raise ValueError(f"{origin!r} is not an origin; write it like https://desk.example.com:8443")
        return origins

    @model_validator(mode="after")
    def _any_origin_needs_keys(self) -> Self:
        if "*" in self.cors_origins and not self.api_keys:
            raise ValueError("AMC_CORS_ORIGINS=* would open the service to every web page; set AMC_API_KEYS as well")
        return self


def read_settings() -> Settings:
    """The settings in the environment. A SetupError names each bad variable and never repeats a secret."""
    try:
        return Settings()
    except ValidationError as error:
        faults = (
            "".join(f"AMC_{str(name).upper()}: " for name in fault["loc"][:1])
            + fault["msg"].removeprefix("Value error, ")
            for fault in error.errors()
        )
        raise SetupError("\n".join(faults)) from None
