"""All that a server says about its store, as JSON that two servers can be compared by."""

import hashlib
import json
from functools import partial

from botocore.exceptions import ClientError

from conformance.signing import Keys
from tests.engine.local.maintenance.support import native

USER_KEYS = Keys("SAMPLEREADER", "the sample user's secret")
CUSTOMER_KEY = {
    "SSECustomerAlgorithm": "AES256",
    "SSECustomerKey": "a sample customer's own 32 bytes",
}
_CONFIGURATIONS = (
    "get_bucket_accelerate_configuration",
    "get_bucket_acl",
    "get_bucket_cors",
    "get_bucket_encryption",
    "get_bucket_lifecycle_configuration",
    "get_bucket_location",
    "get_bucket_logging",
    "get_bucket_notification_configuration",
    "get_bucket_ownership_controls",
    "get_bucket_policy",
    "get_bucket_request_payment",
    "get_bucket_tagging",
    "get_bucket_versioning",
    "get_bucket_website",
    "get_object_lock_configuration",
    "get_public_access_block",
    "list_bucket_analytics_configurations",
    "list_bucket_intelligent_tiering_configurations",
    "list_bucket_inventory_configurations",
    "list_bucket_metrics_configurations",
)


def answers_of(server):
    """By question. What the server refuses to answer is left out."""
    answers = {"users": native(server, "GET", "_users")}
    for bucket in native(server, "GET", "_buckets")["buckets"]:
        name = bucket["name"]
        answers[f"bucket {name}"] = bucket
        answers[f"key of {name}"] = native(server, "GET", f"_buckets/{name}/key")
        s3 = (server.endpoint.using(USER_KEYS) if name == "theirs" else server).client()
        _ask_about(s3, name, answers)
    return json.loads(json.dumps(answers, default=lambda moment: moment.timestamp()))


def _ask_about(s3, bucket, answers):
    def ask(operation, **names):
        secret = CUSTOMER_KEY if (operation, names.get("Key")) == ("get_object", "sse-c") else {}
        try:
            reply = getattr(s3, operation)(Bucket=bucket, **names, **secret)
        except ClientError:
            return {}
        if expires := reply.pop("ResponseMetadata")["HTTPHeaders"].get("x-s3srv-expires-at"):
            reply["ExpiresAt"] = expires
        for stream in reply.keys() & {"Body", "AnnotationPayload"}:
            reply[stream] = hashlib.sha256(reply[stream].read()).hexdigest()
        answers[" ".join([operation, bucket, *names.values()])] = reply
        return reply

    for operation in _CONFIGURATIONS:
        ask(operation)
    for version in ask("list_object_versions").get("Versions", []):
        about = partial(ask, Key=version["Key"], VersionId=version["VersionId"])
        for operation in "get_object", "get_object_acl", "get_object_tagging":
            about(operation)
        for entry in about("list_object_annotations").get("Annotations", []):
            about("get_object_annotation", AnnotationName=entry["AnnotationName"])
    for upload in ask("list_multipart_uploads").get("Uploads", []):
        ask("list_parts", Key=upload["Key"], UploadId=upload["UploadId"])


def cut_to(answer, earlier):
    """`answer` without the fields that `earlier` lacks: a later release may say more."""
    if isinstance(answer, dict) and isinstance(earlier, dict):
        return {name: cut_to(answer[name], earlier[name]) for name in earlier if name in answer}
    if isinstance(answer, list) and isinstance(earlier, list) and len(answer) == len(earlier):
        return list(map(cut_to, answer, earlier, strict=True))
    return answer
