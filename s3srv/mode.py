"""Every difference between the default mode and `--strict`, which is AWS as it is today.

A field is true under `--strict`. Code asks for the one field that it is about, and never which mode
is on. docs/reference/strict.md has a row for each field, in this order.
"""

from msgspec import Struct
from msgspec.structs import fields


class Mode(Struct, frozen=True, kw_only=True, gc=False):
    # Buckets
    locks_down_new_buckets: bool = False
    checks_location_constraints: bool = False
    checks_signed_region: bool = False
    refuses_creating_bucket_twice: bool = False
    falls_back_to_sse_s3: bool = False
    keeps_order_of_grants: bool = False
    requires_owner_in_acl: bool = False
    refuses_email_grantees: bool = False
    refuses_bypass_without_lock: bool = False
    limits_lifecycle_rules: bool = False
    refuses_reserved_bucket_names: bool = False
    requires_configuration_digests: bool = False
    limits_log_targets: bool = False
    checks_event_destinations: bool = False
    decodes_event_filters: bool = False
    sends_test_events: bool = False

    # Rights
    tags_need_permission: bool = False
    acls_need_permission: bool = False
    limits_write_grants: bool = False
    judges_repeated_creation: bool = False
    refuses_loose_policies: bool = False

    # Writing objects
    reports_kms_keys_by_arn: bool = False
    writes_long_version_ids: bool = False
    refuses_extra_conditions: bool = False
    refuses_extensions: bool = False
    refuses_climbing_keys: bool = False
    requires_digest_for_locks: bool = False

    # Reading objects
    requires_sigv4_for_kms: bool = False
    refuses_archived_reads: bool = False
    omits_own_headers: bool = False

    # Multipart uploads and copies
    refuses_overtaken_completions: bool = False
    needs_composite_part_checksums: bool = False
    needs_full_object_type_repeated: bool = False
    forgets_undeclared_checksums: bool = False
    describes_only_composite_parts: bool = False
    omits_count_from_checksum_attribute: bool = False
    copies_as_one_part: bool = False
    refuses_idle_copies_under_sse_s3: bool = False
    omits_null_source_version: bool = False
    renews_opaque_etags: bool = False
    drops_checksum_without_sse_c_key: bool = False

    # Listings
    omits_display_names: bool = False
    omits_unused_listing_parameters: bool = False
    refuses_stray_markers: bool = False
    limits_listing_numbers: bool = False
    echoes_large_max_keys: bool = False
    encodes_listings_as_forms: bool = False
    marks_only_uploads: bool = False
    pages_buckets_by_parameter: bool = False
    checks_listed_region: bool = False

    # HTTP
    refuses_small_chunks: bool = False
    refuses_unframed_aws_chunked: bool = False
    reads_headers_as_latin1: bool = False
    garbles_bad_encoded_words: bool = False
    ignores_miscased_parameters: bool = False
    judges_preflights_without_method: bool = False
    omits_vary_without_cors_match: bool = False
    omits_keep_alive: bool = False
    sends_errors_in_chunks: bool = False
    closes_after_bad_request: bool = False


DEFAULT = Mode()
STRICT = Mode(**{field.name: True for field in fields(Mode)})
