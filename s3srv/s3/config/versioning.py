"""GetBucketVersioning and PutBucketVersioning."""

from typing import get_args

from s3srv.errors import S3Error
from s3srv.operations.settings import VERSIONING, Versioning
from s3srv.s3 import xml
from s3srv.s3.config.editing import get_setting, put_setting
from s3srv.s3.config.elements import choice
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.s3.values import refuse_headers

_STATUSES: tuple[Versioning, ...] = get_args(Versioning)


async def get_versioning(request: Request) -> Reply:
    status = get_setting(request, VERSIONING)
    return xml_reply("VersioningConfiguration", xml.leaf("Status", status))


async def put_versioning(request: Request) -> Reply:
    await put_setting(request, VERSIONING, _read_status)
    return Reply()


async def _read_status(request: Request) -> Versioning | None:
    refuse_headers(request.headers, "x-amz-mfa")
    root = (await request.read_xml("VersioningConfiguration")).only("Status", "MfaDelete")
    if root.find("MfaDelete") and choice(root, "MfaDelete", ("Enabled", "Disabled")) == "Enabled":
        raise S3Error("NotImplemented", "MfaDelete is not implemented.")
    if root.find("Status") is None:
        raise S3Error("IllegalVersioningConfigurationException", "The Status must be specified.")
    return choice(root, "Status", _STATUSES)
