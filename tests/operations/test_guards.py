"""Guards hold against the ways round them: other spellings, other callers and older data."""

from datetime import UTC, datetime, timedelta

import pytest

from conformance.operations import xml
from s3srv.auth.acl import ALL_USERS
from s3srv.auth.authoriser import is_allowed
from s3srv.auth.model import ANONYMOUS, ANONYMOUS_ID, Grant
from tests.auth import world
from tests.operations.scene import rule
from tests.operations.ways import BODY, COMPLETION, PUBLIC

EXPIRING = {"x-s3srv-expires-in": "1"}
EVERYONE = f'uri="{ALL_USERS}"'
PUBLIC_DOCUMENT = xml(
    "AccessControlPolicy/AccessControlList/Grant",
    '<Grantee xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="Group">'
    f"<URI>{ALL_USERS}</URI></Grantee><Permission>READ</Permission>",
)


def test_an_expiry_cannot_remove_a_key_whose_deletes_are_denied(root, bucket):
    root.ok("PUT", f"{bucket}/held/k", None, b"first")
    root.ok("PUT", f"{bucket}/tmp/k", {"x-s3srv-expires-in": "3600"})
    root.set_policy(bucket, rule("Deny", "s3:DeleteObject", bucket, "held/*"))
    refusals = [
        root.send("PUT", f"{bucket}/held/k", EXPIRING),
        root.send("PUT", f"{bucket}/held/k?renameObject", {"x-amz-rename-source": "tmp/k"}),
        root.api.call("PUT", f"{bucket}/held/k", b"", EXPIRING),
    ]
    assert [reply.status for reply in refusals] == [403] * 3
    assert root.ok("GET", f"{bucket}/held/k").body == b"first"


def test_without_versions_an_expiry_takes_only_the_right_to_delete_the_object(root, guest, bucket):
    root.set_policy(bucket, rule("Allow", ["s3:PutObject", "s3:DeleteObject"], bucket, "*"))
    assert guest.send("PUT", f"{bucket}/k", EXPIRING).status == 200


@pytest.mark.parametrize("how", ["S3", "parts", "native"])
def test_an_anonymous_upload_belongs_to_the_buckets_owner(root, guest, how):
    bucket, anyone = guest.new_bucket(), root.anonymous
    guest.set_policy(bucket, rule("Allow", "s3:PutObject", bucket, "*"))
    path = f"{bucket}/k"
    if how == "parts":
        upload = anyone.ok("POST", f"{path}?uploads").xml().findtext("UploadId")
        anyone.ok("PUT", f"{path}?uploadId={upload}&partNumber=1", None, BODY)
        anyone.ok("POST", f"{path}?uploadId={upload}", None, COMPLETION)
    elif how == "S3":
        anyone.ok("PUT", path, None, BODY)
    else:
        anyone.api.put(path, BODY)
    refusals = [
        anyone.send("GET", path),
        anyone.send("GET", f"{path}?acl"),
        anyone.send("PUT", f"{path}?acl", PUBLIC),
        anyone.send("PUT", path, PUBLIC),
    ]
    assert [reply.status for reply in refusals] == [403] * 4
    assert guest.ok("GET", path).body == BODY
    assert guest.ok("GET", f"{path}?acl").xml().findtext("Owner/ID") == guest.id


@pytest.mark.parametrize("action", ["s3:GetObject", "s3:PutObjectAcl"])
def test_an_object_that_format_1_gave_to_the_anonymous_id_is_the_bucket_owners(action):
    stored = world.Object(ANONYMOUS_ID, (Grant("CanonicalUser", ANONYMOUS_ID, "FULL_CONTROL"),))
    question = (action, world.Bucket(), "k", stored, world.context())
    assert not is_allowed(ANONYMOUS, *question)
    assert is_allowed(world.OWNER, *question)


@pytest.mark.parametrize(
    "sent",
    [
        {"x-amz-grant-read": EVERYONE},
        {"x-amz-grant-full-control": EVERYONE},
        {"x-amz-acl": "public-read-write"},
    ],
    ids=str,
)
def test_a_deny_of_public_read_binds_other_spellings_of_it(root, bucket, sent):
    root.ok("PUT", f"{bucket}/k")
    named = {"Condition": {"StringEquals": {"s3:x-amz-acl": "public-read"}}}
    root.set_policy(
        bucket,
        rule("Deny", ["s3:PutObject", "s3:PutObjectAcl"], bucket, "*", **named),
        rule("Deny", "s3:PutBucketAcl", bucket, **named),
    )
    for path in (f"{bucket}/new", f"{bucket}/k?acl", f"{bucket}?acl", bucket):
        assert root.send("PUT", path, sent).status == 403, path
    for path in (f"{bucket}/k?acl", f"{bucket}?acl"):
        assert root.send("PUT", path, None, PUBLIC_DOCUMENT).status == 403, path
    assert root.send("PUT", f"{bucket}/new", {"x-amz-acl": "authenticated-read"}).status == 200


@pytest.mark.parametrize(
    ("effect", "condition", "sent"),
    [
        ("Allow", {"StringNotEquals": {"s3:x-amz-acl": "public-read"}}, "x-amz-grant-read"),
        ("Allow", {"StringNotLike": {"s3:x-amz-grant-read": "*AllUsers*"}}, "x-amz-acl"),
        ("Deny", {"StringLike": {"s3:x-amz-grant-read": "*AllUsers*"}}, "x-amz-acl"),
        ("Deny", {"StringEquals": {"s3:x-amz-grant-read": EVERYONE}}, "x-amz-grant-full-control"),
    ],
    ids=str,
)
def test_any_condition_against_a_public_acl_binds_its_other_spellings(
    root, guest, friend, bucket, effect, condition, sent
):
    root.ok("PUT", f"{bucket}/k")
    actions = ["s3:PutObject", "s3:PutObjectAcl"]
    rules = [rule(effect, actions, bucket, "*", Condition=condition)]
    if effect == "Deny":
        rules.append(rule("Allow", actions, bucket, "*"))
    root.set_policy(bucket, *rules)
    public = PUBLIC if sent == "x-amz-acl" else {sent: EVERYONE}
    for path in f"{bucket}/new", f"{bucket}/k?acl":
        assert guest.send("PUT", path, public).status == 403, path
        assert guest.send("PUT", path, {"x-amz-grant-read": f"id={friend.id}"}).status == 200
    assert guest.send("PUT", f"{bucket}/k?acl", None, PUBLIC_DOCUMENT).status == 403
    if effect == "Deny":  # the guest's own object takes no Allow
        assert guest.send("PUT", f"{bucket}/new?acl&versionId=null", public).status == 403
    assert guest.api.call("PATCH", f"{bucket}/k", {"access": "public"}).status == 403


def test_a_permitted_public_acl_does_not_carry_a_wider_one(root, guest, bucket):
    permitted = {"StringEqualsIfExists": {"s3:x-amz-acl": ["authenticated-read", "public-read"]}}
    root.set_policy(bucket, rule("Allow", "s3:PutObject*", bucket, "*", Condition=permitted))
    users = EVERYONE.replace("AllUsers", "AuthenticatedUsers")
    assert (
        guest.send("PUT", f"{bucket}/a", {"x-amz-grant-read": f"{EVERYONE}, {users}"}).status == 200
    )
    assert guest.send("PUT", f"{bucket}/b", {"x-amz-grant-full-control": EVERYONE}).status == 403


def test_a_policy_against_all_grant_headers_still_permits_canned_acls(root, bucket):
    present = {"Null": {"s3:x-amz-grant-read": "false"}}
    root.set_policy(bucket, rule("Deny", "s3:PutObject", bucket, "*", Condition=present))
    assert root.send("PUT", f"{bucket}/k", {"x-amz-grant-read": EVERYONE}).status == 403
    assert root.send("PUT", f"{bucket}/k", PUBLIC).status == 200


def test_a_deny_that_spares_one_version_still_spares_it(root, new_bucket):
    bucket = new_bucket(versioning="enabled")
    spared, other = (root.ok("PUT", f"{bucket}/k").headers["x-amz-version-id"] for _ in "12")
    rest = {"StringNotEquals": {"s3:VersionId": spared}}
    root.set_policy(bucket, rule("Deny", "s3:PutObject*Tagging", bucket, "*", Condition=rest))
    for version, status in (spared, 200), (other, 403):
        path = f"{bucket}/k?tagging&versionId={version}"
        assert root.send("PUT", path, None, xml("Tagging/TagSet", "")).status == status


@pytest.mark.parametrize("versioned", [False, True])
def test_naming_a_version_does_not_get_past_a_deny(root, new_bucket, versioned):
    bucket = new_bucket(**{"versioning": "enabled"} if versioned else {})
    version = root.ok("PUT", f"{bucket}/k", PUBLIC).headers.get("x-amz-version-id", "null")
    denied = [
        "PutObjectAcl",
        "PutObjectTagging",
        "DeleteObjectTagging",
        "GetObject",
        "DeleteObject",
    ]
    root.set_policy(bucket, rule("Deny", [f"s3:{name}" for name in denied], bucket, "*"))
    named = f"{bucket}/k?versionId={version}"
    edits = [
        root.send("PUT", f"{named}&acl", PUBLIC),
        root.send("PUT", f"{named}&tagging", None, xml("Tagging/TagSet", "")),
        root.send("DELETE", f"{named}&tagging"),
        root.api.call("PATCH", f"{bucket}/k", {"access": "private"}, version_id=version),
        root.api.call("PATCH", f"{bucket}/k", {"tags": {"a": "b"}}, version_id=version),
    ]
    assert [reply.status for reply in edits] == [403] * 5
    # Reading and destroying a real version have actions of their own, as on AWS.
    others = [root.anonymous.send("GET", named).status, root.send("DELETE", named).status]
    assert others == ([200, 204] if versioned else [403, 403])


def test_a_write_that_is_both_forbidden_and_malformed_gets_403(root, guest, bucket):
    header = "x-amz-server-side-encryption"
    other = {"StringNotEquals": {f"s3:{header}": "AES256"}}
    assert root.send("PUT", f"{bucket}/k", {header: "AES192"}).status == 400
    assert guest.send("PUT", f"{bucket}/k", {header: "AES192"}).status == 403
    root.set_policy(bucket, rule("Deny", "s3:PutObject", bucket, "*", Condition=other))
    assert root.send("PUT", f"{bucket}/k", {header: "AES192"}).status == 403
    malformed = {header: "AES256", "x-amz-storage-class": "NONE"}
    assert root.send("PUT", f"{bucket}/k", malformed).status == 400


def test_a_deny_of_acls_on_tagged_objects_binds_a_copy_onto_itself(root, bucket):
    root.ok("PUT", f"{bucket}/k", {"x-amz-tagging": "class=secret"})
    secret = {"StringEquals": {"s3:ExistingObjectTag/class": "secret"}}
    root.set_policy(bucket, rule("Deny", "s3:PutObjectAcl", bucket, "*", Condition=secret))
    sent = {"x-amz-copy-source": f"{bucket}/k", "x-amz-metadata-directive": "REPLACE"}
    assert root.send("PUT", f"{bucket}/k", sent | PUBLIC).status == 403


def test_blocking_public_acls_stops_every_write_that_would_keep_one(root, bucket):
    root.ok("PUT", f"{bucket}/k", PUBLIC, BODY)
    upload = root.ok("POST", f"{bucket}/parts?uploads", PUBLIC).xml().findtext("UploadId")
    root.ok("PUT", f"{bucket}/parts?uploadId={upload}&partNumber=1", None, BODY)
    block = xml("PublicAccessBlockConfiguration/BlockPublicAcls", "true")
    root.ok("PUT", f"{bucket}?publicAccessBlock", None, block)
    refusals = [
        root.send("PUT", f"{bucket}/new?renameObject", {"x-amz-rename-source": "k"}),
        root.send("PUT", f"{bucket}/k", {"x-amz-write-offset-bytes": str(len(BODY))}, b"more"),
        root.send("POST", f"{bucket}/parts?uploadId={upload}", None, COMPLETION),
        root.api.call("PATCH", f"{bucket}/k", {"move_to": "new"}),
    ]
    assert [reply.status for reply in refusals] == [403] * 4


def test_an_acl_that_has_no_effect_any_more_does_not_stop_a_rename(root, guest, bucket):
    root.ok("PUT", f"{bucket}/k", PUBLIC)
    enforced = xml("OwnershipControls/Rule/ObjectOwnership", "BucketOwnerEnforced")
    root.ok("PUT", f"{bucket}?ownershipControls", None, enforced)
    moving = ["s3:GetObject", "s3:PutObject", "s3:DeleteObject"]
    root.set_policy(
        bucket,
        rule("Allow", moving, bucket, "*", Principal={"AWS": guest.name}),
        rule("Deny", "s3:PutObjectAcl", bucket, "*"),
    )
    guest.ok("PUT", f"{bucket}/new?renameObject", {"x-amz-rename-source": "k"})
    root.ok("DELETE", f"{bucket}?ownershipControls")
    assert root.anonymous.send("GET", f"{bucket}/new").status == 403


def test_a_bucket_key_and_a_write_grant_cover_an_uploads_acl_unless_it_is_denied(
    server, root, guest
):
    bucket = root.new_bucket({"x-amz-grant-write": f"id={guest.id}"})
    writers = [guest.endpoint.raw(), server.bucket_key(bucket).raw()]
    assert [one.request("PUT", f"/{bucket}/k", PUBLIC).status for one in writers] == [200, 200]
    root.set_policy(bucket, rule("Deny", "s3:PutObjectAcl", bucket, "*"))
    assert [one.request("PUT", f"/{bucket}/k", PUBLIC).status for one in writers] == [403, 403]


@pytest.mark.parametrize("ownership", ["ObjectWriter", "BucketOwnerEnforced"])
def test_an_uploads_later_steps_meet_the_conditions_that_its_creation_met(root, guest, ownership):
    bucket = root.new_bucket({"x-amz-object-ownership": ownership})
    sent = {"x-amz-acl": "bucket-owner-full-control", "x-amz-storage-class": "STANDARD"}
    required = {"StringEquals": {f"s3:{name}": value for name, value in sent.items()}}
    root.set_policy(bucket, rule("Allow", "s3:PutObject", bucket, "*", Condition=required))
    assert guest.send("POST", f"{bucket}/k?uploads").status == 403
    upload = guest.ok("POST", f"{bucket}/k?uploads", sent).xml().findtext("UploadId")
    guest.ok("PUT", f"{bucket}/k?uploadId={upload}&partNumber=1", None, BODY)
    guest.ok("POST", f"{bucket}/k?uploadId={upload}", None, COMPLETION)
    assert root.ok("GET", f"{bucket}/k").body == BODY


def test_headers_that_a_step_ignores_meet_no_condition(root, guest, bucket):
    upload = root.ok("POST", f"{bucket}/k?uploads").xml().findtext("UploadId")
    required = {"StringEquals": {"s3:x-amz-storage-class": "GLACIER"}}
    root.set_policy(
        bucket,
        rule("Allow", "s3:PutObject", bucket, "*", Condition=required),
        rule("Allow", "s3:ListBucket", bucket, Condition={"StringEquals": {"s3:prefix": "a"}}),
    )
    claim = {"x-amz-storage-class": "GLACIER"}
    assert guest.send("PUT", f"{bucket}/k?uploadId={upload}&partNumber=1", claim).status == 403
    assert guest.send("POST", f"{bucket}/k?uploadId={upload}", claim, COMPLETION).status == 403
    assert guest.send("HEAD", f"{bucket}?prefix=a").status == 403
    assert guest.send("GET", f"{bucket}?prefix=a").status == 200


@pytest.mark.parametrize(
    ("key", "value", "action", "request_line", "sent"),
    [
        (
            "s3:x-amz-copy-source",
            "{bucket}/a b",
            "PutObject",
            "PUT /k",
            {"x-amz-copy-source": "/{bucket}%2Fa%20b"},
        ),
        (
            "s3:x-amz-copy-source",
            "{bucket}/a b",
            "PutObject",
            "PUT /k",
            {"x-amz-copy-source": "{bucket}/a%20b?versionId=null"},
        ),
        (
            "s3:x-amz-metadata-directive",
            "COPY",
            "PutObject",
            "PUT /k",
            {"x-amz-copy-source": "{bucket}/a%20b", "x-amz-metadata-directive": "COPY"},
        ),
        ("s3:ObjectCreationOperation", "true", "PutObject", "PUT /k", {}),
        ("s3:ObjectCreationOperation", "false", "PutObject", "POST /k?uploads", {}),
        ("s3:if-match", "abc", "DeleteObject", "DELETE /k", {"If-Match": 'W/"abc"'}),
        ("s3:VersionId", "null", "GetObjectVersion", "GET /a%20b?versionId=null", {}),
        ("s3:prefix", "", "ListBucket", "GET ?prefix=", {}),
        ("s3:delimiter", "/", "ListBucketVersions", "GET ?versions&delimiter=/", {}),
        ("s3:max-keys", "5000", "ListBucket", "GET ?max-keys=5000", {}),
    ],
)
def test_a_condition_key_has_the_value_of_what_the_operation_does(
    root, bucket, key, value, action, request_line, sent
):
    root.ok("PUT", f"{bucket}/a%20b")
    method, path = request_line.split()
    headers = {name: text.format(bucket=bucket) for name, text in sent.items()}
    resource = None if action.startswith("List") else "*"
    for operator, is_denied in ("StringEquals", True), ("StringNotEquals", False):
        condition = {operator: {key: value.format(bucket=bucket)}}
        root.set_policy(bucket, rule("Deny", f"s3:{action}", bucket, resource, Condition=condition))
        assert (root.send(method, bucket + path, headers).status == 403) == is_denied


def test_a_minimum_retention_is_counted_in_days_from_the_request(root):
    bucket = root.new_bucket({"x-amz-bucket-object-lock-enabled": "true"})
    short = {"NumericLessThan": {"s3:object-lock-remaining-retention-days": "30"}}
    root.set_policy(bucket, rule("Deny", "s3:PutObject", bucket, "*", Condition=short))
    for days, status in (28.5, 403), (29.5, 200):
        until = (datetime.now(UTC) + timedelta(days=days)).isoformat()
        sent = {
            "x-amz-object-lock-mode": "GOVERNANCE",
            "x-amz-object-lock-retain-until-date": until,
        }
        assert root.send("PUT", f"{bucket}/k", sent).status == status
