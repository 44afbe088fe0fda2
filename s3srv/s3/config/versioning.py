"""GetBucketVersioning and PutBucketVersioning."""

from s3srv.errors import S3Error
from s3srv.s3 import xml
from s3srv.s3.config.editing import set_on_bucket
from s3srv.s3.config.elements import choice
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.s3.values import refuse_headers


async def get_versioning(request: Request) -> Reply:
    return xml_reply("VersioningConfiguration", xml.leaf("Status", request.bucket.versioning))


async def put_versioning(request: Request) -> Reply:
    refuse_headers(request.headers, "x-amz-mfa")
    root = (await request.read_xml("VersioningConfiguration")).only("Status", "MfaDelete")
    if root.find("MfaDelete") and choice(root, "MfaDelete", ("Enabled", "Disabled")) == "Enabled":
        raise S3Error("NotImplemented", "MfaDelete is not implemented.")
    if root.find("Status") is None:
        raise S3Error("IllegalVersioningConfigurationException", "The Status must be specified.")
    await set_on_bucket(request, versioning=choice(root, "Status", ("Enabled", "Suspended")))
    return Reply()
