"""Configurations that a bucket here can never have, read as AWS reads them when they are unset.

Tools such as Terraform read all of them. A write is accepted only if it asks for what is so.
"""

from s3srv.errors import S3Error
from s3srv.operations import settings
from s3srv.operations.settings import Setting
from s3srv.s3 import xml
from s3srv.s3.config.editing import delete_setting, get_setting, missing, put_setting
from s3srv.s3.config.elements import choice, refuse_unsupported
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.s3.route import Handler


def _document(setting: Setting[None], root: str, *children: str) -> Handler:
    async def get(request: Request) -> Reply:
        get_setting(request, setting)
        return xml_reply(root, *children)

    return get


def _missing(setting: Setting[None], code: str = "NoSuchConfiguration") -> Handler:
    async def get(request: Request) -> Reply:
        get_setting(request, setting)
        raise missing(request, code)

    return get


_NO_MORE = xml.leaf("IsTruncated", False)

get_abac = _document(settings.ABAC, "AbacStatus", xml.leaf("Status", "Disabled"))
get_accelerate = _document(settings.ACCELERATION, "AccelerateConfiguration")
get_logging = _document(settings.LOGGING, "BucketLoggingStatus")
get_payment = _document(
    settings.REQUEST_PAYMENT, "RequestPaymentConfiguration", xml.leaf("Payer", "BucketOwner")
)
get_storage_class = _document(
    settings.DEFAULT_STORAGE_CLASS,
    "DefaultStorageClassConfiguration",
    xml.leaf("DefaultStorageClass", "STANDARD"),
)
list_analytics = _document(settings.ANALYTICS, "ListBucketAnalyticsConfigurationResult", _NO_MORE)
list_inventories = _document(settings.INVENTORY, "ListInventoryConfigurationsResult", _NO_MORE)
list_metrics = _document(settings.METRICS, "ListMetricsConfigurationsResult", _NO_MORE)
list_tierings = _document(
    settings.INTELLIGENT_TIERING, "ListBucketIntelligentTieringConfigurationsOutput", _NO_MORE
)
get_analytics = _missing(settings.ANALYTICS)
get_inventory = _missing(settings.INVENTORY)
get_metrics = _missing(settings.METRICS)
get_tiering = _missing(settings.INTELLIGENT_TIERING)
get_replication = _missing(settings.REPLICATION, "ReplicationConfigurationNotFoundError")


async def delete_replication(request: Request) -> Reply:
    return await delete_setting(request, settings.REPLICATION)


async def put_logging(request: Request) -> Reply:
    await put_setting(request, settings.LOGGING, _read_no_logging)
    return Reply()


async def put_payment(request: Request) -> Reply:
    await put_setting(request, settings.REQUEST_PAYMENT, _read_owner_pays)
    return Reply()


async def _read_no_logging(request: Request) -> None:
    root = await request.read_xml("BucketLoggingStatus")
    refuse_unsupported(root, "LoggingEnabled")
    root.only()


async def _read_owner_pays(request: Request) -> None:
    root = (await request.read_xml("RequestPaymentConfiguration")).only("Payer")
    if choice(root, "Payer", ("BucketOwner", "Requester")) == "Requester":
        raise S3Error("NotImplemented", "Requester Pays is not implemented.")
