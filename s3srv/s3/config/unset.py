"""Configurations that a bucket here can never have, read as AWS reads them when they are unset.

Tools such as Terraform read all of them. A write is accepted only if it asks for what is so.
"""

from s3srv.errors import S3Error
from s3srv.s3 import xml
from s3srv.s3.config.editing import missing
from s3srv.s3.config.elements import choice, refuse_unsupported
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.s3.route import Handler


def _document(root: str, *children: str) -> Handler:
    async def get(_: Request) -> Reply:
        return xml_reply(root, *children)

    return get


_NO_MORE = xml.leaf("IsTruncated", False)

get_abac = _document("AbacStatus", xml.leaf("Status", "Disabled"))
get_accelerate = _document("AccelerateConfiguration")
get_logging = _document("BucketLoggingStatus")
get_payment = _document("RequestPaymentConfiguration", xml.leaf("Payer", "BucketOwner"))
get_storage_class = _document(
    "DefaultStorageClassConfiguration", xml.leaf("DefaultStorageClass", "STANDARD")
)
list_analytics = _document("ListBucketAnalyticsConfigurationResult", _NO_MORE)
list_inventories = _document("ListInventoryConfigurationsResult", _NO_MORE)
list_metrics = _document("ListMetricsConfigurationsResult", _NO_MORE)
list_tierings = _document("ListBucketIntelligentTieringConfigurationsOutput", _NO_MORE)


async def get_by_id(request: Request) -> Reply:
    """One configuration of analytics, intelligent tiering, inventory or metrics."""
    raise missing(request, "NoSuchConfiguration")


async def get_replication(request: Request) -> Reply:
    raise missing(request, "ReplicationConfigurationNotFoundError")


async def delete_replication(_: Request) -> Reply:
    return Reply(204)


async def put_logging(request: Request) -> Reply:
    root = await request.read_xml("BucketLoggingStatus")
    refuse_unsupported(root, "LoggingEnabled")
    root.only()
    return Reply()


async def put_payment(request: Request) -> Reply:
    root = (await request.read_xml("RequestPaymentConfiguration")).only("Payer")
    if choice(root, "Payer", ("BucketOwner", "Requester")) == "Requester":
        raise S3Error("NotImplemented", "Requester Pays is not implemented.")
    return Reply()
