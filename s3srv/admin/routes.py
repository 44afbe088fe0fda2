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
          replies={200: bytes, 206: bytes, 304: None}, headers=READ_HEADERS, accepts_tickets=True),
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
          "Copy an object. To restore an old version, copy it to the same object key", q.ReadQuery,
          body=m.Copy, replies={201: m.ObjectInfo}, headers=CONDITION_HEADERS),
    Route("ListObjects", "GET", "/v1/{bucket}", listing.list_objects,
          "List a bucket, or download a prefix as an archive", q.ListQuery, ("meta.", "tag."),
          replies={200: m.Listing}, accepts_tickets=True),
    Route("DescribeObject", "GET", "/v1/_objects/{bucket}/{key}", describe_object,
          "Get an object's metadata and tags", q.ReadQuery,
          replies={200: m.ObjectInfo}),
    Route("ListVersions", "GET", "/v1/_versions/{bucket}/{key}", list_versions,
          "List an object's versions", q.HistoryQuery,
          replies={200: m.VersionList}),
)

_LINK_ROUTES = (
    Route("CreateShare", "POST", "/v1/_shares", links.create_share,
          "Create a presigned S3 URL that downloads or uploads one object",
          body=m.NewShare, replies={201: m.Link}),
    Route("CreateTicket", "POST", "/v1/_tickets", links.create_ticket,
          "Create a short-lived download URL that needs no Authorization header",
          body=m.NewTicket, replies={201: m.Link}),
)

_BUCKET_ROUTES = (
    Route("ListBuckets", "GET", "/v1/_buckets", buckets.list_buckets,
          "List the caller's buckets, with their usage", replies={200: m.BucketList}),
    Route("CreateBucket", "POST", "/v1/_buckets", buckets.create_bucket,
          "Create a bucket", body=m.NewBucket, replies={201: m.BucketInfo}),
    Route("DescribeBucket", "GET", _BUCKET, buckets.describe_bucket,
          "Get a bucket's settings and usage", replies={200: m.BucketInfo}),
    Route("ChangeBucket", "PATCH", _BUCKET, buckets.change_bucket,
          "Set a bucket's access, versioning or quota",
          body=m.BucketChange, replies={200: m.BucketInfo}),
    Route("DeleteBucket", "DELETE", _BUCKET, buckets.delete_bucket,
          "Delete a bucket", q.DeleteBucketQuery, replies={204: None}),
    Route("GetBucketKey", "GET", f"{_BUCKET}/key", buckets.get_key,
          "Get the bucket key, which gives access only to this bucket's objects",
          replies={200: m.KeyPair}),
    Route("RotateBucketKey", "POST", f"{_BUCKET}/key", buckets.rotate_key,
          "Replace the bucket key", replies={200: m.KeyPair}),
    Route("DeleteObjects", "POST", f"{_BUCKET}/delete", bulk.delete_objects,
          "Delete a list of objects, or all objects under a prefix",
          body=m.DeleteMany, replies={200: m.Deleted}),
    Route("RestoreObjects", "POST", f"{_BUCKET}/restore", bulk.restore_objects,
          "Restore the objects under a prefix to an earlier time, by adding new versions",
          body=m.Restore, replies={200: m.Restored}),
)

_USER_ROUTES = (
    Route("ListUsers", "GET", "/v1/_users", users.list_users,
          "List the users", replies={200: m.UserList}),
    Route("AddUser", "POST", "/v1/_users", users.add_user,
          "Add a user", body=m.NewUser, replies={201: m.UserWithSecret}),
    Route("DescribeUser", "GET", _USER, users.describe_user,
          "Get a user, with the usage and quota of the account", replies={200: m.UserInfo}),
    Route("ChangeUser", "PATCH", _USER, users.change_user,
          "Set the quota of a user's account, or whether it may create buckets",
          body=m.UserChange, replies={200: m.UserInfo}),
    Route("RemoveUser", "DELETE", _USER, users.remove_user,
          "Remove a user", replies={200: m.UserRemoved}),
    Route("RotateUserKey", "POST", f"{_USER}/key", users.rotate_key,
          "Replace a user's access key and secret key",
          body=m.NewKeys, replies={200: m.UserWithSecret}),
)

_WEBHOOK_ROUTES = (
    Route("ListWebhooks", "GET", "/v1/_webhooks", webhooks.list_webhooks,
          "List the webhooks, their backlogs, and who may use them",
          replies={200: m.WebhookList}),
    Route("ListBacklogs", "GET", _WEBHOOK, webhooks.list_backlogs,
          "List the buckets that have undelivered events for a webhook", q.BacklogsQuery,
          replies={200: m.BacklogList}),
    Route("GetBucketBacklog", "GET", f"{_WEBHOOK}/{{bucket}}", webhooks.get_bucket_backlog,
          "Get one bucket's backlog. The list is empty if it has no undelivered events",
          replies={200: m.BacklogList}),
    Route("DropOldestEvent", "DELETE", f"{_WEBHOOK}/{{bucket}}/oldest", webhooks.drop_oldest,
          "Drop a bucket's oldest undelivered event", q.DropOldestQuery,
          replies={200: m.EventsDropped}),
    Route("DropEvents", "DELETE", f"{_WEBHOOK}/{{bucket}}/events", webhooks.drop_all,
          "Drop a bucket's undelivered events", q.DropQuery, replies={200: m.EventsDropped}),
)

_SERVER_ROUTES = (
    Route("WhoAmI", "GET", "/v1/_me", status.who_am_i,
          "Get the caller's identity and the S3 port's URL", replies={200: m.Identity}),
    Route("GetStatus", "GET", "/v1/_status", status.get_status,
          "Get the server's usage, disk space, traffic and tasks", replies={200: m.Status}),
    Route("ListTasks", "GET", "/v1/_tasks", status.list_tasks,
          "List the background tasks and their latest results", replies={200: m.TaskList}),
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
