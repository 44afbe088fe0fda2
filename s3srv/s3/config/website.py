"""GetBucketWebsite, PutBucketWebsite and DeleteBucketWebsite. `s3/website.py` serves the site."""

import re

from s3srv.errors import S3Error, invalid_argument
from s3srv.index.configs import Redirect, RoutingRule, Scheme, Website
from s3srv.operations.settings import WEBSITE
from s3srv.s3 import xml
from s3srv.s3.config.editing import delete_setting, get_setting, missing, put_setting
from s3srv.s3.reply import Reply, xml_reply
from s3srv.s3.request import Request

MAX_ROUTING_RULES = 50

_MAX_BYTES = 128 * 1024
_SCHEMES: tuple[Scheme, ...] = ("http", "https")
_REDIRECT_STATUSES = (301, 302, 303, 304, 305, 307, 308)
# It goes into a Location header as it is. As on AWS, a port or a path may follow the name.
_HOST = re.compile(r"[!-~]{1,1024}")


async def get_website(request: Request) -> Reply:
    site = get_setting(request, WEBSITE)
    if site is None:
        raise missing(request, "NoSuchWebsiteConfiguration")
    parts = []
    if site.redirect_all:
        parts.append(_render_redirect("RedirectAllRequestsTo", site.redirect_all))
    if site.index_suffix:
        parts.append(xml.node("IndexDocument", xml.leaf("Suffix", site.index_suffix)))
    if site.error_key:
        parts.append(xml.node("ErrorDocument", xml.leaf("Key", site.error_key)))
    if site.routing_rules:
        parts.append(xml.node("RoutingRules", *map(_render_rule, site.routing_rules)))
    return xml_reply("WebsiteConfiguration", *parts)


async def put_website(request: Request) -> Reply:
    await put_setting(request, WEBSITE, _read_website)
    return Reply()


async def delete_website(request: Request) -> Reply:
    return await delete_setting(request, WEBSITE)


async def _read_website(request: Request) -> Website | None:
    root = await request.read_xml("WebsiteConfiguration", limit=_MAX_BYTES)
    root.only("RedirectAllRequestsTo", "IndexDocument", "ErrorDocument", "RoutingRules")
    if everything := root.find("RedirectAllRequestsTo"):
        if len(root.children) > 1:
            message = "RedirectAllRequestsTo cannot be provided in conjunction with other rules."
            raise S3Error("InvalidArgument", message, ArgumentName="RedirectAllRequestsTo")
        everything.only("HostName", "Protocol").child("HostName")
        return Website(redirect_all=_read_redirect(everything))
    index, error = root.find("IndexDocument"), root.find("ErrorDocument")
    if index is None:
        message = "An IndexDocument Suffix must be provided if RedirectAllRequestsTo is empty"
        raise S3Error("InvalidArgument", message, ArgumentName="IndexDocument")
    suffix = index.only("Suffix").require("Suffix")
    if not suffix or "/" in suffix:
        message = "The IndexDocument Suffix must not be empty or hold a slash"
        raise invalid_argument("IndexDocument", suffix, message)
    error_key = error.only("Key").require("Key") if error else None
    if error_key == "":
        raise invalid_argument("ErrorDocument", "", "The ErrorDocument Key must not be empty")
    return Website(suffix, error_key, routing_rules=_read_rules(root.find("RoutingRules")))


def _read_rules(element: xml.Element | None) -> tuple[RoutingRule, ...]:
    if element is None:
        return ()
    if not 0 < len(element.only("RoutingRule").children) <= MAX_ROUTING_RULES:
        raise xml.malformed(f"RoutingRules must have 1 to {MAX_ROUTING_RULES} rules")
    return tuple(map(_read_rule, element.children))


def _read_rule(element: xml.Element) -> RoutingRule:
    redirect = _read_redirect(element.only("Condition", "Redirect").child("Redirect"))
    condition = element.find("Condition")
    if condition is None:
        return RoutingRule(redirect)
    if not condition.only("KeyPrefixEquals", "HttpErrorCodeReturnedEquals").children:
        message = "Condition cannot be empty. To redirect all requests, leave it out."
        raise S3Error("InvalidRequest", message)
    status = condition.integer("HttpErrorCodeReturnedEquals")
    if status is not None and not 400 <= status <= 599:
        message = f"The provided HTTP error code ({status}) is not valid. It must be 4XX or 5XX."
        raise S3Error("InvalidRequest", message)
    return RoutingRule(redirect, condition.get("KeyPrefixEquals"), status)


def _read_redirect(element: xml.Element) -> Redirect:
    element.only(
        "HostName", "Protocol", "HttpRedirectCode", "ReplaceKeyWith", "ReplaceKeyPrefixWith"
    )
    if not element.children:
        raise S3Error("InvalidRequest", "A Redirect cannot be empty.")
    host, scheme = element.get("HostName"), element.get("Protocol")
    status = element.integer("HttpRedirectCode")
    key, prefix = element.get("ReplaceKeyWith"), element.get("ReplaceKeyPrefixWith")
    if host is not None and not _HOST.fullmatch(host):
        raise invalid_argument("HostName", host, "A HostName must be ASCII, without white space.")
    if scheme is not None and scheme not in _SCHEMES:
        raise S3Error("InvalidRequest", "Invalid protocol, protocol can be http or https.")
    if status is not None and status not in _REDIRECT_STATUSES:
        message = f"The provided HTTP redirect code ({status}) is not valid. Use 3XX, except 300."
        raise S3Error("InvalidRequest", message)
    if key is not None and prefix is not None:
        message = "You can only define ReplaceKeyPrefixWith or ReplaceKeyWith but not both."
        raise S3Error("InvalidRequest", message)
    return Redirect(host, scheme, status, key, prefix)


def _render_rule(rule: RoutingRule) -> str:
    conditions = xml.leaf("KeyPrefixEquals", rule.key_prefix)
    conditions += xml.leaf("HttpErrorCodeReturnedEquals", rule.error_status)
    return xml.node(
        "RoutingRule",
        xml.node("Condition", conditions) if conditions else "",
        _render_redirect("Redirect", rule.redirect),
    )


def _render_redirect(name: str, redirect: Redirect) -> str:
    return xml.node(
        name,
        xml.leaf("HostName", redirect.host),
        xml.leaf("Protocol", redirect.scheme),
        xml.leaf("HttpRedirectCode", redirect.status),
        xml.leaf("ReplaceKeyWith", redirect.replace_key),
        xml.leaf("ReplaceKeyPrefixWith", redirect.replace_prefix),
    )
