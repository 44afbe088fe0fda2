"""The JSON that the native API accepts and returns. /openapi.json is made from these classes.

Users write programs against these names: a field may be added, but never renamed or removed. Give
a new field a default, so that the command line can read the replies of an older server.
"""

from s3srv.admin.models.buckets import AnonymousAccess as AnonymousAccess
from s3srv.admin.models.buckets import BucketChange as BucketChange
from s3srv.admin.models.buckets import BucketInfo as BucketInfo
from s3srv.admin.models.buckets import BucketList as BucketList
from s3srv.admin.models.buckets import NewBucket as NewBucket
from s3srv.admin.models.buckets import Reach as Reach
from s3srv.admin.models.common import MAX_KEYS as MAX_KEYS
from s3srv.admin.models.common import Access as Access
from s3srv.admin.models.common import Count as Count
from s3srv.admin.models.common import Error as Error
from s3srv.admin.models.common import Input as Input
from s3srv.admin.models.common import KeyPair as KeyPair
from s3srv.admin.models.common import Moment as Moment
from s3srv.admin.models.common import Problem as Problem
from s3srv.admin.models.common import Quota as Quota
from s3srv.admin.models.common import QuotaChange as QuotaChange
from s3srv.admin.models.common import Usage as Usage
from s3srv.admin.models.links import MAX_SHARE_SECONDS as MAX_SHARE_SECONDS
from s3srv.admin.models.links import MAX_TICKET_SECONDS as MAX_TICKET_SECONDS
from s3srv.admin.models.links import Link as Link
from s3srv.admin.models.links import NewShare as NewShare
from s3srv.admin.models.links import NewTicket as NewTicket
from s3srv.admin.models.objects import Copy as Copy
from s3srv.admin.models.objects import Deleted as Deleted
from s3srv.admin.models.objects import DeleteMany as DeleteMany
from s3srv.admin.models.objects import Entry as Entry
from s3srv.admin.models.objects import Folder as Folder
from s3srv.admin.models.objects import KeyProblem as KeyProblem
from s3srv.admin.models.objects import Listing as Listing
from s3srv.admin.models.objects import Lock as Lock
from s3srv.admin.models.objects import ObjectChange as ObjectChange
from s3srv.admin.models.objects import ObjectInfo as ObjectInfo
from s3srv.admin.models.objects import Restore as Restore
from s3srv.admin.models.objects import Restored as Restored
from s3srv.admin.models.objects import RestoreStep as RestoreStep
from s3srv.admin.models.objects import VersionEntry as VersionEntry
from s3srv.admin.models.objects import VersionList as VersionList
from s3srv.admin.models.server import Identity as Identity
from s3srv.admin.models.server import Space as Space
from s3srv.admin.models.server import Status as Status
from s3srv.admin.models.server import Syncs as Syncs
from s3srv.admin.models.server import Task as Task
from s3srv.admin.models.server import TaskList as TaskList
from s3srv.admin.models.server import Traffic as Traffic
from s3srv.admin.models.users import NewKeys as NewKeys
from s3srv.admin.models.users import NewUser as NewUser
from s3srv.admin.models.users import UserChange as UserChange
from s3srv.admin.models.users import UserInfo as UserInfo
from s3srv.admin.models.users import UserList as UserList
from s3srv.admin.models.users import UserRemoved as UserRemoved
from s3srv.admin.models.users import UserWithSecret as UserWithSecret
from s3srv.admin.models.webhooks import BacklogList as BacklogList
from s3srv.admin.models.webhooks import BucketBacklog as BucketBacklog
from s3srv.admin.models.webhooks import EventsDropped as EventsDropped
from s3srv.admin.models.webhooks import QueuedEvent as QueuedEvent
from s3srv.admin.models.webhooks import Webhook as Webhook
from s3srv.admin.models.webhooks import WebhookList as WebhookList
