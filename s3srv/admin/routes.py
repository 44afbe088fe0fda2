"""The native API's routes, by family. They become Sanic's blueprints and /openapi.json."""

from s3srv.admin import buckets, bulk, links, listing, status, users, webhooks
from s3srv.admin import models as m
from s3srv.admin import parameters as q
from s3srv.admin.change_object import change_object, copy_object
from s3srv.admin.get_object import READ_HEADERS, describe_object, get_object, list_versions
from s3srv.admin.put_object import CONDITION_HEADERS, WRITE_HEADERS, delete_object, put_object
from s3srv.admin.route import Route

_OBJECT = "/v1/{bucket}/{key}"
_BUCKET = "/v1/_buckets/{bucket}"
_USER = "/v1/_users/{name}"
_WEBHOOK = "/v1/_webhooks/{name}"

# fmt: off
_OBJECT_ROUTES = (
    Route("GetObject", "GET", _OBJECT, get_object,
          "Download an object, or ranges of it", q.DownloadQuery,
          replies={200: bytes, 206: bytes, 304: None}, headers=READ_HEADERS, takes_tickets=True),
    Route("PutObject", "PUT", _OBJECT, put_object,
          "Upload an object", q.KeyQuery,
          body=bytes, replies={201: m.ObjectInfo}, headers=WRITE_HEADERS),
    Route("DeleteObject", "DELETE", _OBJECT, delete_object,
          "Delete an object, or one version of it", q.VersionQuery,
          replies={204: None}, headers=CONDITION_HEADERS),
    Route("ChangeObject", "PATCH", _OBJECT, change_object,
          "Move an object, or set its access or its tags", q.VersionQuery,
          body=m.ObjectChange, replies={200: m.ObjectInfo, 204: None}, headers=CONDITION_HEADERS),
    Route("CopyObject", "POST", _OBJECT, copy_object,
          "Copy an object. Copying an old version to its own key restores it", q.ReadQuery,
          body=m.Copy, replies={201: m.ObjectInfo}, headers=CONDITION_HEADERS),
    Route("ListObjects", "GET", "/v1/{bucket}", listing.list_objects,
          "List a bucket, or download a prefix as an archive", q.ListQuery, ("meta.", "tag."),
          replies={200: m.Listing}, takes_tickets=True),
    Route("DescribeObject", "GET", "/v1/_objects/{bucket}/{key}", describe_object,
          "An object's metadata and tags", q.ReadQuery,
          replies={200: m.ObjectInfo}),
    Route("ListVersions", "GET", "/v1/_versions/{bucket}/{key}", list_versions,
          "One key's versions", q.HistoryQuery,
          replies={200: m.VersionList}),
)

_LINK_ROUTES = (
    Route("CreateShare", "POST", "/v1/_shares", links.create_share,
          "A presigned S3 URL that downloads or uploads one key",
          body=m.NewShare, replies={201: m.Link}),
    Route("CreateTicket", "POST", "/v1/_tickets", links.create_ticket,
          "A short-lived URL for one download from this API, without the Authorization header",
          body=m.NewTicket, replies={201: m.Link}),
)

_BUCKET_ROUTES = (
    Route("ListBuckets", "GET", "/v1/_buckets", buckets.list_buckets,
          "The caller's buckets, with their usage", replies={200: m.BucketList}),
    Route("CreateBucket", "POST", "/v1/_buckets", buckets.create_bucket,
          "Create a bucket", body=m.NewBucket, replies={201: m.BucketInfo}),
    Route("DescribeBucket", "GET", _BUCKET, buckets.describe_bucket,
          "A bucket's settings and usage", replies={200: m.BucketInfo}),
    Route("ChangeBucket", "PATCH", _BUCKET, buckets.change_bucket,
          "Set a bucket's access, versioning or quota",
          body=m.BucketChange, replies={200: m.BucketInfo}),
    Route("DeleteBucket", "DELETE", _BUCKET, buckets.delete_bucket,
          "Delete a bucket", q.DeleteBucketQuery, replies={204: None}),
    Route("GetBucketKey", "GET", f"{_BUCKET}/key", buckets.get_key,
          "The key pair that reaches only this bucket's objects", replies={200: m.KeyPair}),
    Route("RotateBucketKey", "POST", f"{_BUCKET}/key", buckets.rotate_key,
          "Replace the bucket's key", replies={200: m.KeyPair}),
    Route("DeleteObjects", "POST", f"{_BUCKET}/delete", bulk.delete_objects,
          "Delete many keys, or all under a prefix",
          body=m.DeleteMany, replies={200: m.Deleted}),
    Route("RestoreObjects", "POST", f"{_BUCKET}/restore", bulk.restore_objects,
          "Put a prefix back as it was, by adding versions",
          body=m.Restore, replies={200: m.Restored}),
)

_USER_ROUTES = (
    Route("ListUsers", "GET", "/v1/_users", users.list_users,
          "All users", replies={200: m.UserList}),
    Route("AddUser", "POST", "/v1/_users", users.add_user,
          "Add a user", body=m.NewUser, replies={201: m.UserWithSecret}),
    Route("DescribeUser", "GET", _USER, users.describe_user,
          "One user", replies={200: m.UserInfo}),
    Route("ChangeUser", "PATCH", _USER, users.change_user,
          "Set the quota of a user's account, or whether it may create buckets",
          body=m.UserChange, replies={200: m.UserInfo}),
    Route("RemoveUser", "DELETE", _USER, users.remove_user,
          "Remove a user", replies={200: m.UserRemoved}),
    Route("RotateUserKey", "POST", f"{_USER}/key", users.rotate_key,
          "Replace a user's key pair", body=m.NewKeys, replies={200: m.UserWithSecret}),
)

_WEBHOOK_ROUTES = (
    Route("ListWebhooks", "GET", "/v1/_webhooks", webhooks.list_webhooks,
          "The webhooks, their backlogs, and who may use them", replies={200: m.WebhookList}),
    Route("ListBacklogs", "GET", _WEBHOOK, webhooks.list_backlogs,
          "The buckets whose events wait for a webhook, and why", q.BacklogsQuery,
          replies={200: m.BacklogList}),
    Route("GetBucketBacklog", "GET", f"{_WEBHOOK}/{{bucket}}", webhooks.get_bucket_backlog,
          "One bucket's waiting events: no entry if there are none", replies={200: m.BacklogList}),
    Route("DropOldestEvent", "DELETE", f"{_WEBHOOK}/{{bucket}}/oldest", webhooks.drop_oldest,
          "Drop the oldest of a bucket's waiting events", q.DropOldestQuery,
          replies={200: m.EventsDropped}),
    Route("DropEvents", "DELETE", f"{_WEBHOOK}/{{bucket}}/events", webhooks.drop_all,
          "Drop all of a bucket's waiting events", q.DropQuery, replies={200: m.EventsDropped}),
)

_SERVER_ROUTES = (
    Route("WhoAmI", "GET", "/v1/_me", status.who_am_i,
          "The caller, and the address of the S3 port", replies={200: m.Identity}),
    Route("GetStatus", "GET", "/v1/_status", status.get_status,
          "The server's counters, space and tasks", replies={200: m.Status}),
    Route("ListTasks", "GET", "/v1/_tasks", status.list_tasks,
          "The background tasks, and how each last ended", replies={200: m.TaskList}),
    Route("RunTask", "POST", "/v1/_tasks/{name}", status.run_task,
          "Run a background task now", q.RunQuery, replies={200: m.Task, 202: m.Task}),
)
# fmt: on

FAMILIES = {
    "objects": _OBJECT_ROUTES,
    "links": _LINK_ROUTES,
    "buckets": _BUCKET_ROUTES,
    "users": _USER_ROUTES,
    "webhooks": _WEBHOOK_ROUTES,
    "server": _SERVER_ROUTES,
}
ROUTES = tuple(route for family in FAMILIES.values() for route in family)
