"""Configurations that s3srv does not support. A GET answers as AWS does when they are unset.

Tools such as Terraform read all of them.
"""

from s3srv.operations import settings
from s3srv.operations.settings import Setting
from s3srv.s3 import xml
from s3srv.s3.config.editing import delete_setting, get_setting, missing
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request
from s3srv.s3.route import Handler


def _document(setting: Setting[None], root: str, *children: str) -> Handler:
    async def get(request: Request) -> Reply:
        get_setting(request, setting)
        return xml_reply(root, *children)

    return get


def _missing(setting: Setting[None], code: str) -> Handler:
    async def get(request: Request) -> Reply:
        get_setting(request, setting)
        raise missing(request, code)

    return get


get_abac = _document(settings.ABAC, "AbacStatus", xml.leaf("Status", "Disabled"))
get_storage_class = _document(
    settings.DEFAULT_STORAGE_CLASS,
    "DefaultStorageClassConfiguration",
    xml.leaf("DefaultStorageClass", "STANDARD"),
)
get_replication = _missing(settings.REPLICATION, "ReplicationConfigurationNotFoundError")


async def delete_replication(request: Request) -> Reply:
    return await delete_setting(request, settings.REPLICATION)
