"""The XML of a bucket's ?inventory configurations."""

from typing import Literal, get_args

from s3srv.errors import S3Error, invalid_argument
from s3srv.index.named_configs import Destination, Frequency, Inventory, InventoryField
from s3srv.s3 import xml
from s3srv.s3.config import named
from s3srv.s3.config.elements import choice
from s3srv.store.writes import MAX_KEY_BYTES

_FIELDS: dict[str, InventoryField] = {field: field for field in get_args(InventoryField)}
_FREQUENCIES: tuple[Frequency, ...] = get_args(Frequency)
# What a report's keys add to the prefix: a bucket's name, an id, and the longest name of a file.
_MAX_PREFIX_BYTES = MAX_KEY_BYTES - len(f"/{'b' * 63}/{'i' * 64}/data/{'u' * 36}.csv.gz")


def _read(root: xml.Element) -> Inventory:
    root.only(
        *("Id", "IsEnabled", "Destination", "Schedule"),
        *("Filter", "IncludedObjectVersions", "OptionalFields"),
    )
    enabled = root.boolean("IsEnabled")
    if enabled is None:
        raise xml.malformed(f"{root.name} lacks IsEnabled")
    target = named.destination_element(root)
    target.only("AccountId", "Bucket", "Format", "Prefix", "Encryption")
    file_format = choice(target, "Format", ("CSV", "ORC", "Parquet"))
    encryption, key_id = _read_encryption(target.find("Encryption"))
    config = Inventory(
        id=root.require("Id"),
        enabled=enabled,
        frequency=choice(root.child("Schedule").only("Frequency"), "Frequency", _FREQUENCIES),
        all_versions=choice(root, "IncludedObjectVersions", ("All", "Current")) == "All",
        prefix=_read_filter(root.find("Filter")),
        fields=_read_fields(root.find("OptionalFields")),
        destination=_read_destination(target),
        encryption=encryption,
        kms_key_id=key_id,
    )
    if file_format != "CSV":
        message = f"Inventory reports in {file_format} are not implemented. Set Format to CSV."
        raise S3Error("NotImplemented", message)
    return config


def _read_destination(element: xml.Element) -> Destination:
    destination = named.read_destination(element, "AccountId")
    if destination.prefix and len(destination.prefix.encode()) > _MAX_PREFIX_BYTES:
        message = (
            f"The destination's prefix can have at most {_MAX_PREFIX_BYTES} bytes, or the object "
            "keys of the reports would be too long."
        )
        raise invalid_argument("Prefix", destination.prefix, message)
    return destination


def _read_filter(element: xml.Element | None) -> str | None:
    if element is None:
        return None
    element.only("Prefix").child("Prefix")
    return named.read_prefix(element)


def _read_fields(element: xml.Element | None) -> tuple[InventoryField, ...]:
    names = [text.strip() for text in element.only("Field").texts("Field")] if element else []
    for name in names:
        if name not in _FIELDS:
            raise xml.malformed(f"Field must be one of {', '.join(_FIELDS)}; not {name!r}")
    return tuple(_FIELDS[name] for name in dict.fromkeys(names))


def _read_encryption(
    element: xml.Element | None,
) -> tuple[Literal["AES256", "aws:kms"] | None, str | None]:
    if element is None or not element.children:
        return None, None
    if len(element.only("SSE-S3", "SSE-KMS").children) > 1:
        raise xml.malformed("Encryption must have either SSE-S3 or SSE-KMS, not both")
    if kms := element.find("SSE-KMS"):
        kms.only("KeyId").child("KeyId")
        return "aws:kms", named.read_name(kms, "KeyId")
    element.child("SSE-S3").only()
    return "AES256", None


def _render(config: Inventory) -> str:
    method = xml.node("SSE-S3")
    if config.encryption == "aws:kms":
        method = xml.node("SSE-KMS", xml.leaf("KeyId", config.kms_key_id))
    encryption = xml.node("Encryption", method) if config.encryption else ""
    fields = "".join(xml.leaf("Field", field) for field in config.fields)
    elements = (
        xml.leaf("Id", config.id),
        xml.leaf("IsEnabled", config.enabled),
        "" if config.prefix is None else xml.node("Filter", xml.leaf("Prefix", config.prefix)),
        named.render_destination(config.destination, "AccountId", encryption),
        xml.node("Schedule", xml.leaf("Frequency", config.frequency)),
        xml.leaf("IncludedObjectVersions", "All" if config.all_versions else "Current"),
        xml.node("OptionalFields", fields) if fields else "",
    )
    return "".join(elements)


INVENTORY = named.Handlers(
    Inventory,
    "InventoryConfiguration",
    "ListInventoryConfigurationsResult",
    _read,
    _render,
    mismatch_code="IdMismatch",
)
