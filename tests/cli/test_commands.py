"""bucket, user, du, share, restore and status."""

from datetime import UTC, datetime, timedelta

import pytest

from conformance.support import put_policy, statement, unique_name

STEERING = "\x1b[2J\r\n\x9b\u202e"
SPELT_OUT = r"\x1b[2J\r\n\x9b\u202e"


def test_a_bucket_is_created_listed_and_deleted(cli, api):
    name = unique_name()
    cli("bucket", "create", f"s3://{name}/", "--public", "--versioning", "--quota", "1 KiB")
    api.put(f"{name}/k", bytes(1000))
    row = [name, "1", "1000", "B", "1", "KiB", "public", "enabled", "root"]
    assert row in cli("bucket", "list").rows
    assert api.ok("GET", f"_buckets/{name}") in cli.json("bucket", "list")
    assert "--force" in cli.failure("bucket", "delete", name)
    assert cli.json("bucket", "delete", name, "--force") == {"name": name}
    assert "does not exist" in cli.failure("bucket", "delete", name)


def test_a_quota_is_set_shown_and_removed(cli, api, bucket):
    def quota(*arguments):
        return tuple(cli.json("bucket", "quota", bucket, *arguments)["quota"].values())

    assert quota("500", "MB") == (500_000_000, None)
    assert quota("--objects", "0") == quota() == (500_000_000, 0)
    assert api.call("PUT", f"{bucket}/k").error == (403, "QuotaExceeded")
    assert "not a size" in cli.failure("bucket", "quota", bucket, "1,5GB")
    assert quota("none") == (None, 0)


def test_a_buckets_key_is_printed_and_rotated(server, cli, api, bucket):
    first = server.bucket_key(bucket).keys.secret
    assert [row[-1] for row in cli("bucket", "key", bucket).rows] == [bucket, first]
    second = cli.json("bucket", "key", bucket, "--rotate")["secret_key"]
    assert [api.bearer(key).call("GET", bucket).status for key in (first, second)] == [401, 200]


def test_a_user_is_added_rotated_and_removed(cli, api):
    name, bucket = unique_name(), unique_name()
    given = {"id": f"{name}-id", "email": f"{name}@example.com", "display_name": "Zoë Z"}
    given |= {"access_key": f"{name}-key", "secret_key": "first secret"}
    flags = [f"--{field.replace('_', '-')}={value}" for field, value in given.items()]
    assert cli.json("user", "add", name, *flags).items() >= given.items()
    old = api.basic(given["access_key"], "first secret")
    assert old.ok("GET", "_me")["id"] == given["id"]
    listed = cli("user", "list").out
    assert given["email"] in listed and "first secret" not in listed

    printed = dict(line.split(":", 1) for line in cli("user", "rotate", name).out.splitlines()[:-1])
    new = api.basic(printed["Access key"].strip(), printed["Secret key"].strip())
    assert [one.call("GET", "_me").status for one in (old, new)] == [401, 200]

    cli("bucket", "create", bucket, "--owner", name)
    assert bucket in cli("user", "remove", name).out
    assert new.call("GET", "_me").status == 401
    assert name not in [user["name"] for user in cli.json("user", "list")]


def test_du_counts_folders_now_and_then(cli, api, versioned):
    bucket = versioned
    then = api.put(f"{bucket}/a/1", bytes(7))["last_modified"]
    for key, size in ("a/1", 2048), ("a/b/2", 1024), ("top", 1):
        api.put(f"{bucket}/{key}", bytes(size))
    assert cli("du", bucket).rows[1:] == [
        ["3", "KiB", "2", f"{bucket}/a/"],
        ["3", "KiB", "3", "total"],
    ]
    assert cli.json("du", f"{bucket}/a/") == {
        "path": f"{bucket}/a/",
        "objects": 2,
        "bytes": 3072,
        "folders": [{"path": f"{bucket}/a/b/", "objects": 1, "bytes": 1024}],
    }
    assert cli.json("du", bucket, "--at", then)["bytes"] == 7
    assert {"path": bucket, "objects": 4, "bytes": 3080} in cli.json("du")["folders"]


def test_du_counts_past_one_page(cli, api, bucket):
    api.put_many((f"{bucket}/{number}", b"xy") for number in range(1001))
    assert cli.json("du", bucket)["bytes"] == 2002


def test_share_prints_links_that_work(server, cli, bucket):
    follow, path = server.endpoint.using(None).raw().follow, f"{bucket}/a b/é"
    assert "does not exist" in cli.failure("share", path)
    assert follow("PUT", cli("share", path, "--upload").out.strip(), body=b"x").status == 200
    link = cli.json("share", path, "--expires", "7d")
    assert follow("GET", link["url"]).body == b"x"
    left = datetime.fromisoformat(link["expires_at"]) - datetime.now(UTC)
    assert timedelta(days=6, hours=23) < left <= timedelta(days=7)
    for time in "8d", "2020-01-01":
        assert "7 days at most" in cli.failure("share", path, "--expires", time)
    assert "BUCKET/KEY" in cli.failure("share", bucket)


def test_restore_says_what_it_would_do_and_then_does_it(cli, api, versioned):
    old = api.put(f"{versioned}/in/k", b"old")
    for key in "in/k", "in/new", "out":
        api.put(f"{versioned}/{key}", b"new")
    command = "restore", f"{versioned}/in/", "--at", old["last_modified"]
    plan = cli(*command, "--dry-run")
    assert plan.rows[1:3] == [["restore", old["version_id"], "in/k"], ["delete", "-", "in/new"]]
    assert "dry run" in plan.out and api.read(f"{versioned}/in/k") == b"new"
    assert "1 restored, 1 deleted, 0 unchanged" in cli(*command).out
    assert (api.keys(versioned), api.read(f"{versioned}/in/k")) == (["in/k", "out"], b"old")
    assert cli.json(*command)["unchanged"] == 1


def test_a_restore_that_leaves_keys_undone_fails(server, cli, api, versioned):
    api.put(f"{versioned}/{STEERING}")
    put_policy(server.client(), versioned, statement("Deny", "s3:DeleteObject", f"{versioned}/*"))
    assert f"1 object could not be restored; the first is {SPELT_OUT}" in cli.failure(
        "restore", versioned, "--at=1h"
    )


def test_keys_cannot_steer_the_terminal(cli, api, versioned):
    api.put(f"{versioned}/{STEERING}/k")
    for command in ("du", versioned), ("restore", versioned, "--at", "1h", "--dry-run"):
        assert SPELT_OUT in cli(*command).out
        assert cli(*command, "--json").out.replace("\n", "").isprintable()
    assert cli.json("du", versioned)["folders"][0]["path"] == f"{versioned}/{STEERING}/"
    assert SPELT_OUT in cli.failure("share", f"{versioned}/{STEERING}")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (["bucket", "create", "No_Good"], "lower-case"),
        (["bucket", "delete", ""], "empty"),
        (["bucket", "key", "a/b"], "does not exist"),
        (["du", "_buckets"], "bucket's name"),
        (["du", "/x"], "bucket's name"),
        (["du", "--at", "2h"], "needs a bucket"),
        (["user", "add", "\udcff"], "UTF-8"),
        (["user", "remove", "root"], "no user"),
        (["user", "add", "root"], "reserved"),
        (["restore", "box", "--at", "01/02/2026"], "not a time"),
    ],
)
def test_bad_input_gets_one_line_that_names_the_cause(cli, command, cause):
    assert cause in cli.failure(*command)


def test_status_shows_the_server_and_its_tasks(server, cli):
    shown = cli("status")
    assert server.endpoint.url in shown.out and ["State:", "ready"] in shown.rows
    tasks = {task["name"] for task in cli.json("status")["tasks"]}
    assert "scrub" in tasks and tasks <= {row[0] for row in shown.rows if row}
