"""Settings, from environment variables that begin with FAULTSPAN_. docs/operations.md lists
them."""

import hashlib
import os
import tempfile
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from faultspan.errors import InputError

_LONGEST_SOCKET_PATH = 100


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="FAULTSPAN_", env_ignore_empty=True)

    data: Path = Path("faultspan-data")
    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None
    s3_url: str | None = None
    s3_bucket: str = "faultspan"
    s3_access_key: str | None = None
    s3_secret_key: SecretStr | None = None
    min_free_mb: int = Field(default=200, ge=0)

    lease_s: float = Field(default=30, gt=0)
    task_limit_s: float = Field(default=900, gt=0)

    public_url: str | None = None
    map_tiles: str | None = None
    miles: bool = False

    announce_delay_s: float = Field(default=5, ge=0)
    webhook_url: SecretStr | None = None
    webhook_secret: SecretStr | None = None
    smtp_host: str | None = None
    smtp_port: int = 587
    smtp_security: Literal["starttls", "tls", "none"] = "starttls"
    smtp_user: str | None = None
    smtp_password: SecretStr | None = None
    mail_from: str | None = None
    mail_to: str | None = None

    @property
    def database(self) -> str:
        if self.database_url is None:
            return f"sqlite:///{self.data.resolve() / 'faultspan.sqlite'}"
        return self.database_url.get_secret_value().replace(
            "postgresql://", "postgresql+psycopg://"
        )

    @property
    def broker_socket(self) -> Path:
        """The embedded broker's socket, in a folder that only its user may enter."""
        path = self.data.resolve() / "run" / "broker.sock"
        if len(os.fsencode(path)) <= _LONGEST_SOCKET_PATH:
            return path
        name = hashlib.sha256(os.fsencode(path)).hexdigest()[:16]
        return Path(tempfile.gettempdir()) / f"faultspan-{name}" / "broker.sock"

    @property
    def broker(self) -> str:
        if self.broker_url is None:
            return f"redis+socket://{self.broker_socket}"
        return self.broker_url.get_secret_value()

    @property
    def channels(self) -> list[str]:
        """The ways in which faults are announced."""
        return ["webhook"] * bool(self.webhook_url) + ["mail"] * bool(self.smtp_host)


def load_settings(data: Path | None = None) -> Settings:
    given: dict[str, Any] = {"data": data} if data else {}
    try:
        settings = Settings(**given)
    except ValidationError as error:
        problems = (f"FAULTSPAN_{str(p['loc'][0]).upper()}: {p['msg']}" for p in error.errors())
        raise InputError("\n".join(problems)) from None
    if settings.webhook_url and not settings.webhook_secret:
        raise InputError("FAULTSPAN_WEBHOOK_URL needs FAULTSPAN_WEBHOOK_SECRET, to sign with")
    if settings.smtp_host and not (settings.mail_from and settings.mail_to):
        raise InputError("FAULTSPAN_SMTP_HOST needs FAULTSPAN_MAIL_FROM and FAULTSPAN_MAIL_TO")
    return settings
