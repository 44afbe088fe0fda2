"""The AWS SDK for JavaScript v3. The job itself is javascript/job.js."""

import os
from pathlib import Path

import pytest

from conformance.trees import run_tool

JOB = Path(__file__).parent / "javascript" / "job.js"


@pytest.mark.tls
def test_the_sdks_job_passes(endpoint, bucket):
    env = os.environ | {"BUCKET": bucket}
    if endpoint.ca_file:
        env["NODE_EXTRA_CA_CERTS"] = endpoint.ca_file
    assert "# fail 0" in run_tool("node", "--test-reporter=tap", JOB, env=env)
