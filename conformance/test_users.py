"""Users and bucket keys: made, rotated and removed by command, on a running server."""

from conformance.signing import Keys
from conformance.support import (
    Upload,
    denied,
    keys_in,
    put_policy,
    read,
    refused,
    statement,
    unique_name,
)


def user_names(server):
    return [user["name"] for user in server.json("user", "list")]


def test_a_user_has_the_keys_and_identity_that_were_given(server, make_bucket, strict):
    keys = Keys("given-access-key", "given/secret+key")
    identity = ["--id", "111122223333", "--email", "given@example.com", "--display-name", "A <&> B"]
    server.run(
        "user", "add", "given", *identity, "--access-key", keys.access, "--secret-key", keys.secret
    )
    s3 = server.endpoint.using(keys).client()
    bucket = make_bucket(s3)
    named = {"ID": "111122223333", "DisplayName": "A <&> B"}
    shown = {"ID": "111122223333"} if strict else named
    acl = s3.get_bucket_acl(Bucket=bucket)
    assert acl["Owner"] == s3.list_buckets()["Owner"] == shown
    assert acl["Grants"][0]["Grantee"] == {**shown, "Type": "CanonicalUser"}
    s3.put_object(Bucket=bucket, Key="k")
    assert s3.list_objects(Bucket=bucket)["Contents"][0]["Owner"] == shown
    s3.create_multipart_upload(Bucket=bucket, Key="k")
    [upload] = s3.list_multipart_uploads(Bucket=bucket)["Uploads"]
    assert (upload["Owner"], upload["Initiator"]) == (shown, named)
    listing = server.run("user", "list", "--json").stdout
    assert "given@example.com" in listing
    assert keys.secret not in listing


def test_a_name_or_access_key_is_not_given_twice(server, owner):
    same_name = [owner.name, "--access-key", "another"]
    for arguments in (same_name, ["second", "--access-key", owner.endpoint.keys.access]):
        done = server.run("user", "add", *arguments, check=False)
        assert done.returncode != 0
        assert done.stderr.strip() and "Traceback" not in done.stderr
    assert owner.s3.list_buckets()["Owner"]["ID"] == owner.id


def test_rotation_and_removal_take_effect_at_once_and_lose_no_data(server, s3, make_bucket):
    user = server.add_user("leaver")
    bucket = make_bucket(user.s3)
    user.s3.put_object(Bucket=bucket, Key="k", Body=b"kept")
    link = user.s3.generate_presigned_url("get_object", {"Bucket": bucket, "Key": "k"})

    rotated = server.issue_keys("user", "rotate", user.name).client()
    assert read(rotated, bucket, "k") == b"kept"
    with refused(403):
        read(user.s3, bucket, "k")
    assert server.endpoint.raw().follow("GET", link).status == 403

    assert user.name in user_names(server)
    server.run("user", "remove", user.name)
    assert user.name not in user_names(server)
    with refused(403, "InvalidAccessKeyId"):
        read(rotated, bucket, "k")
    assert read(s3, bucket, "k") == b"kept"


def test_the_command_prints_the_derived_bucket_key(server, bucket):
    assert server.issue_keys("bucket", "key", bucket).keys == server.bucket_key(bucket).keys


def test_what_a_bucket_key_writes_belongs_to_the_buckets_owner(server, owner, owned_bucket):
    server.bucket_key(owned_bucket).client().put_object(Bucket=owned_bucket, Key="k", Body=b"body")
    assert read(owner.s3, owned_bucket, "k") == b"body"
    assert owner.s3.get_object_acl(Bucket=owned_bucket, Key="k")["Owner"]["ID"] == owner.id


def test_a_bucket_key_cannot_copy_from_another_bucket(server, s3, bucket, make_bucket):
    other = make_bucket()
    s3.put_object(Bucket=other, Key="k", Body=b"secret")
    keyed = server.bucket_key(bucket).client()
    with denied():
        keyed.copy_object(Bucket=bucket, Key="k", CopySource=f"{other}/k")
    with denied():
        Upload(keyed, bucket, "k").copy_part(1, f"{other}/k")
    with refused(404, "NoSuchKey"):
        keyed.copy_object(Bucket=bucket, Key="k", CopySource=f"{bucket}/../{other}/k")
    assert keys_in(s3, bucket) == []


def test_a_deny_binds_a_bucket_key(server, s3, bucket):
    put_policy(s3, bucket, statement("Deny", "s3:PutObject", f"{bucket}/*"))
    with denied():
        server.bucket_key(bucket).client().put_object(Bucket=bucket, Key="k")


def test_an_old_key_never_opens_a_new_bucket(server, s3, bucket):
    s3.delete_bucket(Bucket=bucket)
    s3.create_bucket(Bucket=bucket)
    with refused(403, "SignatureDoesNotMatch"):
        keys_in(server.bucket_key(bucket).client(), bucket)
    assert keys_in(server.issue_keys("bucket", "key", bucket).client(), bucket) == []


def test_a_bucket_named_like_an_access_key_locks_nobody_out(server, s3):
    name = server.endpoint.keys.access
    s3.create_bucket(Bucket=name)
    s3.create_bucket(Bucket=unique_name())
    keyed = server.bucket_key(name).client()
    assert keys_in(keyed, name) == []
    with denied():
        keyed.create_bucket(Bucket=unique_name())


def test_users_and_rotated_keys_survive_a_kill(start_server):
    server = start_server("--bucket", "bucket")
    user = server.add_user("stayer")
    rotated = server.issue_keys("bucket", "key", "bucket", "--rotate")
    endpoint = server.restart().endpoint
    assert endpoint.using(user.endpoint.keys).client().list_buckets()["Owner"]["ID"] == user.id
    assert keys_in(endpoint.using(rotated.keys).client(), "bucket") == []
    with refused(403, "SignatureDoesNotMatch"):
        keys_in(server.bucket_key("bucket").client(), "bucket")


def test_a_public_bucket_lets_anyone_read_objects_and_nothing_more(start_server):
    server = start_server("--bucket", "site:public", "--bucket", "private")
    anonymous = server.endpoint.using(None).client()
    for bucket in ("site", "private"):
        server.client().put_object(Bucket=bucket, Key="k", Body=b"body")
    assert read(anonymous, "site", "k") == b"body"
    with denied():
        read(anonymous, "private", "k")
    with denied():
        keys_in(anonymous, "site")
    with denied():
        anonymous.put_object(Bucket="site", Key="k")
