"""The settings of `s3srv serve`.

Each field becomes a flag and an S3SRV_ variable of the same name (see cli/serve.py), so a new
setting is one more field here and one more row in docs/reference/settings.md.
"""

import math
import os
import re
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal
from urllib.parse import urlsplit

from s3srv.errors import OperatorError
from s3srv.server.env_files import tidy

if TYPE_CHECKING:
    from s3srv.store.webhook_limits import WebhookLimit

DEFAULT_DATA = Path("s3srv-data")
ACCESS_KEY = "S3SRV_ROOT_ACCESS_KEY"
SECRET_KEY = "S3SRV_ROOT_SECRET_KEY"

_HOST_NAME = re.compile(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*")
_LONGEST_RESTORE = 7 * 86400

# The headings of `s3srv serve --help`.
_BASICS = "Basics"
_S3 = "S3 behaviour"
_ENCRYPTION = "HTTPS and encryption"
_EVENTS = "Event notifications"
_CONNECTIONS = "Connections and time-outs"
_STORAGE = "Storage and maintenance"
_LOGS = "Logs and traces"
_TESTS = "Temporary servers for tests"


def setting(
    group: str, default: object, metavar: str | None, help: str, *, positive: bool = False
) -> Any:
    """Declare a setting. A number may never be negative; if `positive`, it may not be 0 either."""
    metadata = {"group": group, "metavar": metavar, "help": help, "positive": positive}
    return field(default=default, metadata=metadata)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def variable_of(name: str) -> str:
    return "S3SRV_" + name.upper()


@dataclass(frozen=True, kw_only=True)
class Settings:
    data: Path | None = setting(
        _BASICS,
        None,
        "DIR",
        "The directory that holds all data. It is created if it is missing.  [default: "
        f"./{DEFAULT_DATA}]",
    )
    bucket: tuple[str, ...] = setting(
        _BASICS,
        (),
        "NAME[:public]",
        "Create this bucket if it is missing. With :public, anyone can read its objects. Repeat "
        "the option for more buckets.",
    )
    address: str = setting(
        _BASICS,
        "127.0.0.1:9000",
        "HOST:PORT",
        "Where S3 clients connect. To accept other machines too, write 0.0.0.0:9000. Port 0 picks "
        "a free port.",
    )
    admin_address: str = setting(
        _BASICS,
        "127.0.0.1:9001",
        "HOST:PORT",
        "Where the web console, the native API, health checks and metrics are served.",
    )

    strict: bool = setting(
        _S3,
        False,
        None,
        "Behave as AWS does today: refuse the requests that AWS refuses, and give new buckets "
        "AWS's defaults. Recommended for tests.",
    )
    region: str = setting(
        _S3, "us-east-1", "NAME", "The region of buckets that are created without one."
    )
    domain: tuple[str, ...] = setting(
        _S3,
        (),
        "NAME",
        "Also serve each bucket at the host BUCKET.NAME (virtual-hosted style). Can be repeated.",
    )
    restore_object_seconds: float = setting(
        _S3,
        0.0,
        "SECONDS",
        "How long RestoreObject of an archived object takes in the Standard tier. 0 restores it "
        "at once.",
    )

    tls_cert: Path | None = setting(
        _ENCRYPTION,
        None,
        "FILE",
        "Serve HTTPS on both ports with this certificate chain, in PEM format. Needs --tls-key.",
    )
    tls_key: Path | None = setting(
        _ENCRYPTION,
        None,
        "FILE",
        "The certificate's private key, in PEM format and without a passphrase.",
    )
    master_key_file: Path | None = setting(
        _ENCRYPTION,
        None,
        "FILE",
        "The master key, for encryption at rest (SSE-S3 and SSE-KMS).  [default: master.key in "
        "the data directory]",
    )
    without_master_key: bool = setting(
        _ENCRYPTION,
        False,
        None,
        "Start although the master key is lost. Objects that need it cannot be read.",
    )
    allow_insecure_sse_c: bool = setting(
        _ENCRYPTION,
        False,
        None,
        "Accept SSE-C keys over plain HTTP, for example behind a proxy that terminates TLS.",
    )

    webhook: tuple[str, ...] = setting(
        _EVENTS,
        (),
        "NAME=URL",
        "Define a webhook that buckets can send event notifications to. Can be repeated.",
    )
    webhook_allow: tuple[str, ...] = setting(
        _EVENTS,
        (),
        "NAME=WHO",
        "Let only WHO use the webhook NAME. WHO is account:USER or bucket:OWNER/BUCKET. Can be "
        "repeated. By default, every bucket can use a webhook.",
    )

    max_connections: int = setting(
        _CONNECTIONS,
        4096,
        "N",
        "The maximum number of open connections on each port. Above it, S3 clients get 503 "
        "SlowDown.",
        positive=True,
    )
    head_timeout_seconds: float = setting(
        _CONNECTIONS,
        30.0,
        "SECONDS",
        "How long a client may take to send a request's headers.",
        positive=True,
    )
    idle_timeout_seconds: float = setting(
        _CONNECTIONS,
        120.0,
        "SECONDS",
        "How long an idle connection stays open between requests.",
        positive=True,
    )
    stall_timeout_seconds: float = setting(
        _CONNECTIONS,
        60.0,
        "SECONDS",
        "How long an upload or a download may make no progress.",
        positive=True,
    )
    drain_seconds: float = setting(
        _CONNECTIONS,
        30.0,
        "SECONDS",
        "How long a stop or a reload waits for running requests to finish.",
    )

    sync_linger_ms: float = setting(
        _STORAGE,
        5.0,
        "MS",
        "How long a write may wait to share one disk sync with other writes. 0 syncs each write "
        "alone. Every write is synced before it is acknowledged.",
    )
    scrub_interval_hours: float = setting(
        _STORAGE,
        168.0,
        "HOURS",
        "The pause between scrubs, which check all stored data for corruption. 0 runs a scrub "
        "only on request.",
    )
    scrub_mib_per_second: float = setting(
        _STORAGE, 16.0, "MIB", "How fast the scrub reads from the disk.", positive=True
    )
    abandoned_upload_days: float = setting(
        _STORAGE,
        7.0,
        "DAYS",
        "Abort a multipart upload that receives no part for this long. 0 never aborts one.",
    )
    orphan_age_seconds: float = setting(
        _STORAGE,
        3600.0,
        "SECONDS",
        "A crash can leave files that belong to no object. Delete them once they are this old.",
    )
    keep_format: bool = setting(
        _STORAGE,
        False,
        None,
        "If the store has an older format, serve it read-only instead of converting it.",
    )
    without_reports: bool = setting(
        _STORAGE,
        False,
        None,
        "Do not write access logs or inventory reports to buckets, for example while you serve a "
        "backup.",
    )

    log_level: Literal["debug", "info", "warning", "error"] = setting(
        _LOGS, "info", "LEVEL", "The lowest level to log: debug, info, warning or error."
    )
    log_format: Literal["text", "json"] = setting(
        _LOGS, "text", "FORMAT", "The format of log lines: text or json."
    )
    access_log: bool = setting(_LOGS, False, None, "Log one line for every request.")
    otlp_endpoint: str | None = setting(
        _LOGS,
        None,
        "URL",
        "Send OpenTelemetry traces to this OTLP/HTTP collector. Needs the otel extra of s3srv.",
    )

    ephemeral: bool = setting(
        _TESTS,
        False,
        None,
        "Keep the data in a temporary directory, and delete it when the server stops.",
    )
    parent_pid: int | None = setting(
        _TESTS,
        None,
        "PID",
        "The process id of the program that starts the server. When that program exits, the "
        "server stops at once.",
        positive=True,
    )

    def __post_init__(self) -> None:
        self._check_numbers()
        if self.ephemeral and self.data is not None:
            raise OperatorError(
                "--ephemeral uses a temporary directory, so it cannot be combined with --data or "
                "S3SRV_DATA; remove one of the two"
            )
        if self.without_master_key and self.master_key_file is not None:
            raise OperatorError("give either --master-key-file or --without-master-key, not both")
        if (self.tls_cert is None) != (self.tls_key is None):
            raise OperatorError("HTTPS needs both --tls-cert and --tls-key; add the missing one")
        if not re.fullmatch(r"[\w-]{1,64}", self.region, re.ASCII):
            raise OperatorError(
                f"--region {self.region!r} is not a valid region name; use up to 64 letters, "
                "digits and hyphens, such as us-east-1"
            )
        if self.restore_object_seconds > _LONGEST_RESTORE:
            raise OperatorError(
                f"--restore-object-seconds can be at most {_LONGEST_RESTORE} (one week)"
            )
        if self.otlp_endpoint is not None and not _is_http_url(self.otlp_endpoint):
            raise OperatorError(
                "--otlp-endpoint must be an http:// or https:// URL, such as http://localhost:4318"
            )
        # Each of these refuses what it cannot parse.
        _ = self.domains, self.buckets, self.webhooks, self.webhook_limits

    def _check_numbers(self) -> None:
        for declared in fields(self):
            value = getattr(self, declared.name)
            if type(value) in (int, float):
                positive = declared.metadata["positive"]
                if not math.isfinite(value) or value < 0 or (positive and value == 0):
                    bound = "above 0" if positive else "of 0 or more"
                    raise OperatorError(
                        f"{flag_of(declared.name)} must be a number {bound}, not {value}"
                    )

    @property
    def domains(self) -> tuple[str, ...]:
        names = tuple(name.lower().strip(".") for name in _split(self.domain))
        for name in names:
            if not _HOST_NAME.fullmatch(name):
                raise OperatorError(
                    f"--domain {name!r} must be a host name without a port or a scheme, such as "
                    "s3.example.com"
                )
        return names

    @property
    def buckets(self) -> dict[str, bool]:
        """For each bucket to create, whether it is public."""
        buckets = {}
        for text in _split(self.bucket):
            name, colon, access = text.removeprefix("s3://").partition(":")
            if colon and access.lower() != "public":
                raise OperatorError(f"--bucket {text!r} must be NAME or NAME:public")
            buckets[name.removesuffix("/")] = bool(colon)
        return buckets

    @property
    def webhooks(self) -> dict[str, str]:
        """URLs by name. A URL may hold a token, so it is never printed."""
        webhooks: dict[str, str] = {}
        for text in self.webhook:
            name, _, url = text.partition("=")
            if not re.fullmatch(r"[\w.-]+", name, re.ASCII) or not _is_http_url(url):
                raise OperatorError(
                    "--webhook must be NAME=URL with an http:// or https:// URL, such as "
                    "events=https://example.com/hook"
                )
            if name in webhooks:
                raise OperatorError(
                    f"--webhook {name} is given twice; give each webhook its own name"
                )
            webhooks[name] = url
        return webhooks

    @property
    def webhook_limits(self) -> dict[str, WebhookLimit]:
        if not self.webhook_allow:
            return {}
        # It loads the store's code, which the commands that only call a server do without.
        from s3srv.server.webhook_flags import parse_limits

        return parse_limits(self.webhook_allow, self.webhooks)


def _split(values: tuple[str, ...]) -> list[str]:
    """For names that cannot contain a comma, so that a comma can only separate them."""
    return [tidy(name) for value in values if value != "," for name in value.strip(",").split(",")]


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
        raise OperatorError(
            f"{SECRET_KEY if access_key else ACCESS_KEY} is empty or not set; set both "
            f"{ACCESS_KEY} and {SECRET_KEY}, or unset both to use the keys in the data directory"
        )
    return access_key, secret_key
