"""GetBucketCors, PutBucketCors and DeleteBucketCors. `s3/cors.py` applies the rules."""

from s3srv.auth.latin1 import HEADER_NAME
from s3srv.errors import S3Error
from s3srv.index.configs import CorsRule
from s3srv.operations.settings import CORS
from s3srv.s3 import xml
from s3srv.s3.config.editing import delete_setting, get_setting, missing, put_setting
from s3srv.s3.cors import METHODS
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request

MAX_RULES = 100
MAX_BYTES = 64 * 1024


async def get_cors(request: Request) -> Reply:
    rules = get_setting(request, CORS)
    if not rules:
        raise missing(request, "NoSuchCORSConfiguration")
    return xml_reply("CORSConfiguration", *map(_render_rule, rules))


async def put_cors(request: Request) -> Reply:
    await put_setting(request, CORS, _read_rules)
    return Reply()


async def delete_cors(request: Request) -> Reply:
    return await delete_setting(request, CORS)


async def _read_rules(request: Request) -> tuple[CorsRule, ...]:
    root = (await request.read_xml("CORSConfiguration", limit=MAX_BYTES)).only("CORSRule")
    if not 0 < len(root.children) <= MAX_RULES:
        raise xml.malformed(f"a CORSConfiguration must have 1 to {MAX_RULES} rules")
    return tuple(map(_read_rule, root.children))


def _read_rule(element: xml.Element) -> CorsRule:
    def values(name: str) -> tuple[str, ...]:
        return tuple(text.strip() for text in element.texts(name))

    element.only(
        "ID", "AllowedOrigin", "AllowedMethod", "AllowedHeader", "ExposeHeader", "MaxAgeSeconds"
    )
    rule = CorsRule(
        origins=values("AllowedOrigin"),
        methods=values("AllowedMethod"),
        headers=values("AllowedHeader"),
        expose_headers=values("ExposeHeader"),
        max_age_seconds=element.integer("MaxAgeSeconds"),
        id=element.get("ID"),
    )
    _check_rule(rule)
    return rule


def _check_rule(rule: CorsRule) -> None:
    if not rule.origins or not rule.methods:
        raise xml.malformed("a CORSRule needs an AllowedOrigin and an AllowedMethod")
    if len(rule.id or "") > 255:
        raise S3Error("InvalidArgument", "A CORS rule's ID cannot be longer than 255 characters.")
    for method in rule.methods:
        if method not in METHODS:
            message = (
                f"Found unsupported HTTP method in CORS config. Unsupported method is {method}"
            )
            raise S3Error("InvalidRequest", message)
    for name, patterns in (("AllowedOrigin", rule.origins), ("AllowedHeader", rule.headers)):
        for pattern in patterns:
            if pattern.count("*") > 1:
                message = f'{name} "{pattern}" can not have more than one wildcard.'
                raise S3Error("InvalidRequest", message)
    for header in rule.expose_headers:
        if "*" in header or not HEADER_NAME.fullmatch(header.lower()) or not header.isascii():
            message = f'ExposeHeader "{header}" must be the name of one header, with no wildcard.'
            raise S3Error("InvalidRequest", message)


def _render_rule(rule: CorsRule) -> str:
    return xml.node(
        "CORSRule",
        xml.leaf("ID", rule.id),
        *(xml.leaf("AllowedOrigin", origin) for origin in rule.origins),
        *(xml.leaf("AllowedMethod", method) for method in rule.methods),
        *(xml.leaf("AllowedHeader", header) for header in rule.headers),
        *(xml.leaf("ExposeHeader", header) for header in rule.expose_headers),
        xml.leaf("MaxAgeSeconds", rule.max_age_seconds),
    )
