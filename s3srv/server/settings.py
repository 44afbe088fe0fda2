"""The settings of `s3srv serve`.

Each field becomes a flag and an S3SRV_ variable of the same name (see cli/serve.py), so a new
setting is one more field here and one more row in docs/guides/running.md.
"""

import math
import os
import re
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal
from urllib.parse import urlsplit

from s3srv.errors import OperatorError

if TYPE_CHECKING:
    from s3srv.store.webhook_limits import WebhookLimit

DEFAULT_DATA = Path("s3srv-data")
ACCESS_KEY = "S3SRV_ROOT_ACCESS_KEY"
SECRET_KEY = "S3SRV_ROOT_SECRET_KEY"

_HOST_NAME = re.compile(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*")
_LONGEST_RESTORE = 7 * 86400


def setting(default: object, metavar: str | None, help: str, *, positive: bool = False) -> Any:
    """Declare a setting. A number may never be negative; if `positive`, it may not be 0 either."""
    return field(default=default, metadata={"metavar": metavar, "help": help, "positive": positive})


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def variable_of(name: str) -> str:
    return "S3SRV_" + name.upper()


@dataclass(frozen=True, kw_only=True)
class Settings:
    data: Path | None = setting(None, "DIR", f"The data directory.  [default: ./{DEFAULT_DATA}]")
    ephemeral: bool = setting(False, None, "Use a temporary directory, deleted at exit.")
    address: str = setting("127.0.0.1:9000", "HOST:PORT", "The S3 port. Port 0 picks a free one.")
    admin_address: str = setting(
        "127.0.0.1:9001", "HOST:PORT", "The port of the console, native API, health and metrics."
    )
    bucket: tuple[str, ...] = setting(
        (), "NAME[:public]", "Create this bucket at start; :public lets anyone read it. Repeatable."
    )
    domain: tuple[str, ...] = setting(
        (), "NAME", "Also serve each bucket at BUCKET.NAME (virtual-hosted style). Repeatable."
    )
    region: str = setting("us-east-1", "NAME", "The region that buckets report.")
    strict: bool = setting(
        False, None, "Answer as AWS does today, with its refusals and its defaults for new buckets."
    )
    tls_cert: Path | None = setting(None, "FILE", "Serve HTTPS on both ports with this PEM chain.")
    tls_key: Path | None = setting(None, "FILE", "The certificate's private key, in PEM.")
    sync_linger_ms: float = setting(
        5.0, "MS", "How long writes may wait to share a sync. 0 gives each write its own."
    )
    master_key_file: Path | None = setting(None, "FILE", "The key for encryption at rest (SSE-S3).")
    without_master_key: bool = setting(
        False, None, "Start although the master key is lost, and serve all that does not need it."
    )
    keep_format: bool = setting(
        False, None, "Serve a store of an older format read-only, instead of raising its format."
    )
    without_reports: bool = setting(
        False, None, "Write no access logs or inventory reports to buckets, as in a backup."
    )
    allow_insecure_sse_c: bool = setting(
        False, None, "Accept customers' encryption keys over plain HTTP, as behind a TLS proxy."
    )
    webhook: tuple[str, ...] = setting(
        (), "NAME=URL", "A target that bucket notifications may name. Repeatable."
    )
    webhook_allow: tuple[str, ...] = setting(
        (),
        "NAME=WHO",
        "Limit a webhook to account:USER or bucket:OWNER/BUCKET. Repeatable. Without it, every "
        "bucket may use the webhook.",
    )
    drain_seconds: float = setting(
        30.0, "SECONDS", "How long a stop or a restart waits for requests in flight."
    )
    head_timeout_seconds: float = setting(
        30.0, "SECONDS", "How long a client may take to send a request's head.", positive=True
    )
    idle_timeout_seconds: float = setting(
        120.0, "SECONDS", "How long a connection is kept between requests.", positive=True
    )
    stall_timeout_seconds: float = setting(
        60.0, "SECONDS", "How long an upload or a download may make no progress.", positive=True
    )
    max_connections: int = setting(
        4096, "N", "Connections to the S3 port past this many get 503 SlowDown.", positive=True
    )
    scrub_interval_hours: float = setting(
        168.0, "HOURS", "The pause between checks of all stored bytes. 0: only when asked."
    )
    scrub_mib_per_second: float = setting(16.0, "MIB", "How fast the scrub reads.", positive=True)
    abandoned_upload_days: float = setting(
        7.0, "DAYS", "Abort a multipart upload that gets no part for this long. 0: never."
    )
    restore_object_seconds: float = setting(
        0.0, "SECONDS", "How long RestoreObject takes in the Standard tier. 0: it is done at once."
    )
    orphan_age_seconds: float = setting(
        3600.0, "SECONDS", "Remove a file that a crash left without an object once it is this old."
    )
    access_log: bool = setting(False, None, "Log every S3 request.")
    log_level: Literal["debug", "info", "warning", "error"] = setting(
        "info", None, "The least severe messages to log."
    )
    log_format: Literal["text", "json"] = setting("text", None, "The form of each log line.")
    otlp_endpoint: str | None = setting(
        None, "URL", "Send OpenTelemetry traces to this OTLP/HTTP collector. Needs s3srv[otel]."
    )
    parent_pid: int | None = setting(
        None, "PID", "Stop when this process, the server's parent, has ended.", positive=True
    )

    def __post_init__(self) -> None:
        self._check_numbers()
        if self.ephemeral and self.data is not None:
            raise OperatorError("--ephemeral makes its own directory: drop --data or S3SRV_DATA")
        if self.without_master_key and self.master_key_file is not None:
            raise OperatorError("give --master-key-file or --without-master-key, not both")
        if (self.tls_cert is None) != (self.tls_key is None):
            raise OperatorError("--tls-cert and --tls-key must be given together")
        if not re.fullmatch(r"[\w-]{1,64}", self.region, re.ASCII):
            raise OperatorError(f"--region {self.region!r} is not a name such as us-east-1")
        if self.restore_object_seconds > _LONGEST_RESTORE:
            raise OperatorError(f"--restore-object-seconds can be at most {_LONGEST_RESTORE}")
        if self.otlp_endpoint is not None and not _is_http_url(self.otlp_endpoint):
            raise OperatorError("--otlp-endpoint must be an http:// or https:// URL")
        # Each of these refuses what it cannot parse.
        _ = self.domains, self.buckets, self.webhooks, self.webhook_limits

    def _check_numbers(self) -> None:
        for declared in fields(self):
            value = getattr(self, declared.name)
            if type(value) in (int, float):
                positive = declared.metadata["positive"]
                if not math.isfinite(value) or value < 0 or (positive and value == 0):
                    bound = "above 0" if positive else "of 0 or more"
                    raise OperatorError(f"{flag_of(declared.name)} must be a number {bound}")

    @property
    def domains(self) -> tuple[str, ...]:
        names = tuple(name.lower().strip(".") for name in self.domain)
        for name in names:
            if not _HOST_NAME.fullmatch(name):
                raise OperatorError(f"--domain {name!r} must be a host name, without a port")
        return names

    @property
    def buckets(self) -> dict[str, bool]:
        """For each bucket to create, whether it is public."""
        buckets = {}
        for text in self.bucket:
            name, colon, access = text.partition(":")
            if colon and access != "public":
                raise OperatorError(f"--bucket {text!r} must be NAME or NAME:public")
            buckets[name] = bool(colon)
        return buckets

    @property
    def webhooks(self) -> dict[str, str]:
        """URLs by name. A URL may hold a token, so it is never printed."""
        webhooks: dict[str, str] = {}
        for text in self.webhook:
            name, _, url = text.partition("=")
            if not re.fullmatch(r"[\w.-]+", name, re.ASCII) or not _is_http_url(url):
                raise OperatorError("--webhook must be NAME=URL, with an http:// or https:// URL")
            if name in webhooks:
                raise OperatorError(f"--webhook {name} is given twice")
            webhooks[name] = url
        return webhooks

    @property
    def webhook_limits(self) -> "dict[str, WebhookLimit]":
        if not self.webhook_allow:
            return {}
        # It loads the store's code, which the commands that only call a server do without.
        from s3srv.server.webhook_flags import parse_limits

        return parse_limits(self.webhook_allow, self.webhooks)


def _is_http_url(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def root_keys_from_environment() -> tuple[str, str] | None:
    """Root's access key and secret key. They have no flags, which any user could read in `ps`."""
    access_key, secret_key = os.environ.get(ACCESS_KEY), os.environ.get(SECRET_KEY)
    if access_key is None and secret_key is None:
        return None
    if not access_key or not secret_key:
        raise OperatorError(f"set both {ACCESS_KEY} and {SECRET_KEY} to some text, or neither")
    return access_key, secret_key
