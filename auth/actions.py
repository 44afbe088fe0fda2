"""The IAM actions: the resource that each applies to, and what besides a policy can allow it."""

from s3srv.auth.model import Permission

ADMIN = "s3srv:Admin"
MANAGE_BUCKET_KEY = "s3srv:ManageBucketKey"
MANAGE_EVENTS = "s3srv:ManageEvents"
CREATE_BUCKET = "s3:CreateBucket"
LIST_ALL_MY_BUCKETS = "s3:ListAllMyBuckets"


def s3_actions(names: str) -> frozenset[str]:
    return frozenset(f"s3:{name}" for name in names.split())


# For root and the bucket's owner.
OWNER_ACTIONS = frozenset({MANAGE_BUCKET_KEY, MANAGE_EVENTS})
# Bucket policies do not apply to these actions.
SERVICE_ACTIONS = OWNER_ACTIONS | {ADMIN, CREATE_BUCKET, LIST_ALL_MY_BUCKETS}

POLICY_ACTIONS = s3_actions("GetBucketPolicy PutBucketPolicy DeleteBucketPolicy")

# The two lists hold AWS's actions for operations that are not served too, so that a policy
# written for AWS is accepted.
BUCKET_ACTIONS = POLICY_ACTIONS | s3_actions("""
    ListBucket ListBucketVersions ListBucketMultipartUploads DeleteBucket GetBucketLocation
    GetBucketPolicyStatus GetBucketAcl PutBucketAcl GetBucketCORS PutBucketCORS
    GetBucketLogging PutBucketLogging GetBucketNotification PutBucketNotification
    GetBucketObjectLockConfiguration PutBucketObjectLockConfiguration
    GetBucketOwnershipControls PutBucketOwnershipControls
    GetBucketPublicAccessBlock PutBucketPublicAccessBlock
    GetBucketRequestPayment PutBucketRequestPayment GetBucketTagging PutBucketTagging
    GetBucketVersioning PutBucketVersioning GetBucketWebsite PutBucketWebsite DeleteBucketWebsite
    GetAccelerateConfiguration PutAccelerateConfiguration
    GetAnalyticsConfiguration PutAnalyticsConfiguration
    GetEncryptionConfiguration PutEncryptionConfiguration
    GetIntelligentTieringConfiguration PutIntelligentTieringConfiguration
    GetInventoryConfiguration PutInventoryConfiguration
    GetLifecycleConfiguration PutLifecycleConfiguration
    GetMetricsConfiguration PutMetricsConfiguration
    GetReplicationConfiguration PutReplicationConfiguration PauseReplication
    GetBucketAbac PutBucketAbac ListTagsForResource TagResource UntagResource
    CreateBucketMetadataTableConfiguration GetBucketMetadataTableConfiguration
    DeleteBucketMetadataTableConfiguration UpdateBucketMetadataInventoryTableConfiguration
    UpdateBucketMetadataJournalTableConfiguration UpdateBucketMetadataAnnotationTableConfiguration
    GetBucketDefaultStorageClass PutBucketDefaultStorageClass
""")

ANNOTATION_CHANGES = s3_actions("""
    PutObjectAnnotation PutObjectVersionAnnotation
    DeleteObjectAnnotation DeleteObjectVersionAnnotation
""")
ANNOTATION_LISTINGS = s3_actions("ListObjectAnnotations ListObjectVersionAnnotations")
ANNOTATION_ACTIONS = (ANNOTATION_CHANGES | ANNOTATION_LISTINGS) | s3_actions("""
    GetObjectAnnotation GetObjectVersionAnnotation
""")

OBJECT_ACTIONS = ANNOTATION_ACTIONS | s3_actions("""
    GetObject GetObjectVersion PutObject DeleteObject DeleteObjectVersion RestoreObject
    GetObjectAttributes GetObjectVersionAttributes GetObjectTorrent GetObjectVersionTorrent
    GetObjectAcl GetObjectVersionAcl PutObjectAcl PutObjectVersionAcl
    GetObjectTagging GetObjectVersionTagging PutObjectTagging PutObjectVersionTagging
    DeleteObjectTagging DeleteObjectVersionTagging
    GetObjectRetention PutObjectRetention GetObjectLegalHold PutObjectLegalHold
    BypassGovernanceRetention AbortMultipartUpload ListMultipartUploadParts
    GetObjectVersionAnnotationForReplication ReplicateObjectAnnotation
    UpdateObjectEncryption GetObjectVersionForReplication InitiateReplication
    ObjectOwnerOverrideToBucketOwner ReplicateDelete ReplicateObject ReplicateTags
""")

RESOURCE_ACTIONS = BUCKET_ACTIONS | OBJECT_ACTIONS

# Whoever started an upload may do these to it.
UPLOAD_ACTIONS = s3_actions("AbortMultipartUpload ListMultipartUploadParts")

_LIST_ACTIONS = s3_actions("ListBucket ListBucketVersions ListBucketMultipartUploads")
_READ_ACTIONS = s3_actions("""
    GetObject GetObjectVersion GetObjectAttributes GetObjectVersionAttributes
    GetObjectTorrent GetObjectVersionTorrent
""")

BUCKET_KEY_ACTIONS = _LIST_ACTIONS | _READ_ACTIONS | UPLOAD_ACTIONS | ANNOTATION_ACTIONS
BUCKET_KEY_ACTIONS |= s3_actions("""
    GetBucketLocation PutObject DeleteObject DeleteObjectVersion RestoreObject
    GetObjectTagging GetObjectVersionTagging PutObjectTagging PutObjectVersionTagging
    DeleteObjectTagging DeleteObjectVersionTagging GetObjectRetention GetObjectLegalHold
""")

# The permission in the bucket's ACL that confers an action.
BUCKET_ACL_PERMISSION: dict[str, Permission] = {
    **dict.fromkeys(_LIST_ACTIONS, "READ"),
    **dict.fromkeys(s3_actions("PutObject DeleteObject") | UPLOAD_ACTIONS, "WRITE"),
    "s3:GetBucketAcl": "READ_ACP",
    "s3:PutBucketAcl": "WRITE_ACP",
}

# The same for an object's ACL. The object's owner grants these actions, not the bucket's owner.
OBJECT_ACL_PERMISSION: dict[str, Permission] = {
    **dict.fromkeys(_READ_ACTIONS, "READ"),
    **dict.fromkeys(s3_actions("GetObjectAcl GetObjectVersionAcl"), "READ_ACP"),
    **dict.fromkeys(s3_actions("PutObjectAcl PutObjectVersionAcl"), "WRITE_ACP"),
}
