"""The routing table: a row for each of S3's operations."""

from s3srv.s3 import annotations, buckets, multipart
from s3srv.s3.config import (
    access_logging,
    acl,
    always_empty,
    cors,
    encryption,
    lifecycle,
    notification,
    object_lock,
    ownership,
    policy,
    public_access,
    stored_only,
    tagging,
    versioning,
    website,
)
from s3srv.s3.config.inventory import INVENTORY
from s3srv.s3.copy_object import copy_object
from s3srv.s3.delete_object import delete_object, delete_objects
from s3srv.s3.get_object import get_object, get_object_attributes
from s3srv.s3.glacier import restore_object
from s3srv.s3.list_objects import list_object_versions, list_objects, list_objects_v2
from s3srv.s3.list_uploads import list_multipart_uploads, list_parts
from s3srv.s3.object_encryption import update_object_encryption
from s3srv.s3.post_object import post_object
from s3srv.s3.put_object import put_object, rename_object
from s3srv.s3.route import Route

_COPY = "x-amz-copy-source"

# fmt: off
ROUTES = (
    # Buckets
    Route("ListBuckets", "GET", "service", "", buckets.list_buckets),
    Route("CreateBucket", "PUT", "bucket", "", buckets.create_bucket),
    Route("DeleteBucket", "DELETE", "bucket", "", buckets.delete_bucket),
    Route("HeadBucket", "HEAD", "bucket", "", buckets.head_bucket),
    Route("GetBucketLocation", "GET", "bucket", "location", buckets.get_bucket_location),
    Route("ListObjects", "GET", "bucket", "", list_objects),
    Route("ListObjectsV2", "GET", "bucket", "list-type", list_objects_v2),
    Route("ListObjectVersions", "GET", "bucket", "versions", list_object_versions),

    # Objects
    Route("PutObject", "PUT", "object", "", put_object),
    Route("PostObject", "POST", "bucket", "", post_object),
    Route("CopyObject", "PUT", "object", "", copy_object, needs=_COPY),
    Route("RenameObject", "PUT", "object", "renameObject", rename_object),
    Route("GetObject", "GET", "object", "", get_object),
    Route("HeadObject", "HEAD", "object", "", get_object),
    Route("GetObjectAttributes", "GET", "object", "attributes", get_object_attributes),
    Route("RestoreObject", "POST", "object", "restore", restore_object),
    Route("UpdateObjectEncryption", "PUT", "object", "encryption", update_object_encryption),
    Route("DeleteObject", "DELETE", "object", "", delete_object),
    Route("DeleteObjects", "POST", "bucket", "delete", delete_objects),

    # Annotations
    Route("PutObjectAnnotation", "PUT", "object", "annotation", annotations.put_annotation),
    Route("GetObjectAnnotation", "GET", "object", "annotation", annotations.get_annotation,
          needs="annotationName"),
    Route("ListObjectAnnotations", "GET", "object", "annotation", annotations.list_annotations),
    Route("DeleteObjectAnnotation", "DELETE", "object", "annotation",
          annotations.delete_annotation),

    # Multipart uploads
    Route("CreateMultipartUpload", "POST", "object", "uploads", multipart.create_multipart_upload),
    Route("UploadPart", "PUT", "object", "uploadId", multipart.upload_part),
    Route("UploadPartCopy", "PUT", "object", "uploadId", multipart.upload_part_copy, needs=_COPY),
    Route("CompleteMultipartUpload", "POST", "object", "uploadId",
          multipart.complete_multipart_upload),
    Route("AbortMultipartUpload", "DELETE", "object", "uploadId", multipart.abort_multipart_upload),
    Route("ListParts", "GET", "object", "uploadId", list_parts),
    Route("ListMultipartUploads", "GET", "bucket", "uploads", list_multipart_uploads),

    # Configuration of buckets
    Route("GetBucketAcl", "GET", "bucket", "acl", acl.get_bucket_acl),
    Route("PutBucketAcl", "PUT", "bucket", "acl", acl.put_bucket_acl),
    Route("GetBucketCors", "GET", "bucket", "cors", cors.get_cors),
    Route("PutBucketCors", "PUT", "bucket", "cors", cors.put_cors),
    Route("DeleteBucketCors", "DELETE", "bucket", "cors", cors.delete_cors),
    Route("GetBucketEncryption", "GET", "bucket", "encryption", encryption.get_encryption),
    Route("PutBucketEncryption", "PUT", "bucket", "encryption", encryption.put_encryption),
    Route("DeleteBucketEncryption", "DELETE", "bucket", "encryption", encryption.delete_encryption),
    Route("GetBucketInventoryConfiguration", "GET", "bucket", "inventory",
          INVENTORY.get, needs="id"),
    Route("ListBucketInventoryConfigurations", "GET", "bucket", "inventory", INVENTORY.list),
    Route("PutBucketInventoryConfiguration", "PUT", "bucket", "inventory", INVENTORY.put),
    Route("DeleteBucketInventoryConfiguration", "DELETE", "bucket", "inventory", INVENTORY.delete),
    Route("GetBucketLifecycleConfiguration", "GET", "bucket", "lifecycle", lifecycle.get_lifecycle),
    Route("PutBucketLifecycleConfiguration", "PUT", "bucket", "lifecycle", lifecycle.put_lifecycle),
    Route("DeleteBucketLifecycle", "DELETE", "bucket", "lifecycle", lifecycle.delete_lifecycle),
    Route("GetBucketLogging", "GET", "bucket", "logging", access_logging.get_logging),
    Route("PutBucketLogging", "PUT", "bucket", "logging", access_logging.put_logging),
    Route("GetBucketNotificationConfiguration", "GET", "bucket", "notification",
          notification.get_notification),
    Route("PutBucketNotificationConfiguration", "PUT", "bucket", "notification",
          notification.put_notification),
    Route("GetObjectLockConfiguration", "GET", "bucket", "object-lock",
          object_lock.get_configuration),
    Route("PutObjectLockConfiguration", "PUT", "bucket", "object-lock",
          object_lock.put_configuration),
    Route("GetBucketOwnershipControls", "GET", "bucket", "ownershipControls",
          ownership.get_controls),
    Route("PutBucketOwnershipControls", "PUT", "bucket", "ownershipControls",
          ownership.put_controls),
    Route("DeleteBucketOwnershipControls", "DELETE", "bucket", "ownershipControls",
          ownership.delete_controls),
    Route("GetBucketPolicy", "GET", "bucket", "policy", policy.get_policy),
    Route("PutBucketPolicy", "PUT", "bucket", "policy", policy.put_policy),
    Route("DeleteBucketPolicy", "DELETE", "bucket", "policy", policy.delete_policy),
    Route("GetBucketPolicyStatus", "GET", "bucket", "policyStatus", policy.get_policy_status),
    Route("GetPublicAccessBlock", "GET", "bucket", "publicAccessBlock", public_access.get_block),
    Route("PutPublicAccessBlock", "PUT", "bucket", "publicAccessBlock", public_access.put_block),
    Route("DeletePublicAccessBlock", "DELETE", "bucket", "publicAccessBlock",
          public_access.delete_block),
    Route("GetBucketTagging", "GET", "bucket", "tagging", tagging.get_bucket_tags),
    Route("PutBucketTagging", "PUT", "bucket", "tagging", tagging.put_bucket_tags),
    Route("DeleteBucketTagging", "DELETE", "bucket", "tagging", tagging.delete_bucket_tags),
    Route("GetBucketVersioning", "GET", "bucket", "versioning", versioning.get_versioning),
    Route("PutBucketVersioning", "PUT", "bucket", "versioning", versioning.put_versioning),
    Route("GetBucketWebsite", "GET", "bucket", "website", website.get_website),
    Route("PutBucketWebsite", "PUT", "bucket", "website", website.put_website),
    Route("DeleteBucketWebsite", "DELETE", "bucket", "website", website.delete_website),

    # Configuration of objects
    Route("GetObjectAcl", "GET", "object", "acl", acl.get_object_acl),
    Route("PutObjectAcl", "PUT", "object", "acl", acl.put_object_acl),
    Route("GetObjectLegalHold", "GET", "object", "legal-hold", object_lock.get_legal_hold),
    Route("PutObjectLegalHold", "PUT", "object", "legal-hold", object_lock.put_legal_hold),
    Route("GetObjectRetention", "GET", "object", "retention", object_lock.get_retention),
    Route("PutObjectRetention", "PUT", "object", "retention", object_lock.put_retention),
    Route("GetObjectTagging", "GET", "object", "tagging", tagging.get_object_tags),
    Route("PutObjectTagging", "PUT", "object", "tagging", tagging.put_object_tags),
    Route("DeleteObjectTagging", "DELETE", "object", "tagging", tagging.delete_object_tags),

    # Configurations that are stored only
    Route("GetBucketAccelerateConfiguration", "GET", "bucket", "accelerate",
          stored_only.get_acceleration),
    Route("PutBucketAccelerateConfiguration", "PUT", "bucket", "accelerate",
          stored_only.put_acceleration),
    Route("GetBucketRequestPayment", "GET", "bucket", "requestPayment", stored_only.get_payment),
    Route("PutBucketRequestPayment", "PUT", "bucket", "requestPayment", stored_only.put_payment),
    Route("GetBucketAnalyticsConfiguration", "GET", "bucket", "analytics",
          stored_only.ANALYTICS.get, needs="id"),
    Route("ListBucketAnalyticsConfigurations", "GET", "bucket", "analytics",
          stored_only.ANALYTICS.list),
    Route("PutBucketAnalyticsConfiguration", "PUT", "bucket", "analytics",
          stored_only.ANALYTICS.put),
    Route("DeleteBucketAnalyticsConfiguration", "DELETE", "bucket", "analytics",
          stored_only.ANALYTICS.delete),
    Route("GetBucketIntelligentTieringConfiguration", "GET", "bucket", "intelligent-tiering",
          stored_only.TIERING.get, needs="id"),
    Route("ListBucketIntelligentTieringConfigurations", "GET", "bucket", "intelligent-tiering",
          stored_only.TIERING.list),
    Route("PutBucketIntelligentTieringConfiguration", "PUT", "bucket", "intelligent-tiering",
          stored_only.TIERING.put),
    Route("DeleteBucketIntelligentTieringConfiguration", "DELETE", "bucket", "intelligent-tiering",
          stored_only.TIERING.delete),
    Route("GetBucketMetricsConfiguration", "GET", "bucket", "metrics",
          stored_only.METRICS.get, needs="id"),
    Route("ListBucketMetricsConfigurations", "GET", "bucket", "metrics", stored_only.METRICS.list),
    Route("PutBucketMetricsConfiguration", "PUT", "bucket", "metrics", stored_only.METRICS.put),
    Route("DeleteBucketMetricsConfiguration", "DELETE", "bucket", "metrics",
          stored_only.METRICS.delete),

    # Configurations that are always unset
    Route("GetBucketAbac", "GET", "bucket", "abac", always_empty.get_abac),
    Route("GetBucketDefaultStorageClass", "GET", "bucket", "default-storage-class",
          always_empty.get_storage_class),
    Route("GetBucketReplication", "GET", "bucket", "replication", always_empty.get_replication),
    Route("DeleteBucketReplication", "DELETE", "bucket", "replication",
          always_empty.delete_replication),

    # Recognised, and refused by name
    Route("PutBucketAbac", "PUT", "bucket", "abac"),
    Route("PutBucketDefaultStorageClass", "PUT", "bucket", "default-storage-class"),
    Route("UpdateBucketMetadataAnnotationTableConfiguration", "PUT", "bucket",
          "metadataAnnotationTable"),
    Route("DeleteBucketMetadataConfiguration", "DELETE", "bucket", "metadataConfiguration"),
    Route("GetBucketMetadataConfiguration", "GET", "bucket", "metadataConfiguration"),
    Route("CreateBucketMetadataConfiguration", "POST", "bucket", "metadataConfiguration"),
    Route("UpdateBucketMetadataInventoryTableConfiguration", "PUT", "bucket",
          "metadataInventoryTable"),
    Route("UpdateBucketMetadataJournalTableConfiguration", "PUT", "bucket", "metadataJournalTable"),
    Route("DeleteBucketMetadataTableConfiguration", "DELETE", "bucket", "metadataTable"),
    Route("GetBucketMetadataTableConfiguration", "GET", "bucket", "metadataTable"),
    Route("CreateBucketMetadataTableConfiguration", "POST", "bucket", "metadataTable"),
    Route("PutBucketReplication", "PUT", "bucket", "replication"),
    Route("CreateSession", "GET", "bucket", "session"),
    Route("GetPart", "GET", "object", "part"),
    Route("SelectObjectContent", "POST", "object", "select"),
    Route("GetObjectTorrent", "GET", "object", "torrent"),
    Route("ListDirectoryBuckets", "GET", "service", "", needs="max-directory-buckets"),
    Route("WriteGetObjectResponse", "POST", "bucket", "", needs="x-amz-request-route"),
)
# fmt: on
