// Works on the empty bucket $BUCKET of the server that the AWS_* variables name.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import test from "node:test";

import { GetObjectCommand, PutObjectCommand, S3, paginateListObjectsV2 } from "@aws-sdk/client-s3";
import { Upload } from "@aws-sdk/lib-storage";
import { createPresignedPost } from "@aws-sdk/s3-presigned-post";
import { getSignedUrl } from "@aws-sdk/s3-request-presigner";

const { AWS_ENDPOINT_URL: endpoint, BUCKET: Bucket } = process.env;
assert.ok(endpoint && Bucket, "set AWS_ENDPOINT_URL and BUCKET");
const client = new S3({ endpoint, forcePathStyle: true, maxAttempts: 1 });

async function read(Key, options = {}) {
  const { Body } = await client.getObject({ Bucket, Key, ...options });
  return Buffer.from(await Body.transformToByteArray());
}

test("a stream goes up with a trailing checksum", async () => {
  const pieces = [randomBytes(70000), randomBytes(70000), randomBytes(5)];
  const body = Buffer.concat(pieces);
  const Key = "stream/a b+é";
  await client.putObject({ Bucket, Key, Body: Readable.from(pieces), ContentLength: body.length });
  assert.ok(body.equals(await read(Key)));
  assert.ok(body.subarray(5, 10).equals(await read(Key, { Range: "bytes=5-9" })));
});

test("a stream of unknown length goes up in parts", async () => {
  const body = randomBytes(11 * 1024 * 1024);
  const params = { Bucket, Key: "parts", Body: Readable.from([body]) };
  assert.match((await new Upload({ client, params }).done()).ETag, /-3"$/);
  assert.ok(body.equals(await read("parts")));
});

test("presigned URLs upload and download", async () => {
  const names = { Bucket, Key: "signed" };
  const put = await getSignedUrl(client, new PutObjectCommand({ ...names, Metadata: { m: "1" } }));
  assert.equal((await fetch(put, { method: "PUT", body: "by URL" })).status, 200);
  const got = await fetch(await getSignedUrl(client, new GetObjectCommand(names)));
  assert.deepEqual([await got.text(), got.headers.get("x-amz-meta-m")], ["by URL", "1"]);
});

test("a presigned form uploads", async () => {
  const { url, fields } = await createPresignedPost(client, { Bucket, Key: "form/${filename}" });
  const form = new FormData();
  Object.entries(fields).forEach(([name, value]) => form.append(name, value));
  form.append("file", new Blob(["by form"]), "a.txt");
  assert.equal((await fetch(url, { method: "POST", body: form })).status, 204);
  assert.equal(String(await read("form/a.txt")), "by form");
});

test("errors arrive by name", async () => {
  await assert.rejects(read("missing"), { name: "NoSuchKey" });
  await assert.rejects(client.headObject({ Bucket, Key: "missing" }), { name: "NotFound" });
  const create = () => client.putObject({ Bucket, Key: "once", Body: "x", IfNoneMatch: "*" });
  await create();
  await assert.rejects(create(), { name: "PreconditionFailed" });
});

test("pages of keys are listed and deleted", async () => {
  const Prefix = "page/";
  const keys = ["a&b", "c\rd", "e f", "한글"].map((name) => Prefix + name);
  await Promise.all(keys.map((Key) => client.putObject({ Bucket, Key, Body: Key })));
  const listed = [];
  for await (const page of paginateListObjectsV2({ client, pageSize: 3 }, { Bucket, Prefix })) {
    listed.push(...page.Contents.map(({ Key }) => Key));
  }
  assert.deepEqual(listed, keys);
  await client.deleteObjects({ Bucket, Delete: { Objects: keys.map((Key) => ({ Key })) } });
  assert.equal((await client.listObjectsV2({ Bucket, Prefix })).KeyCount, 0);
});
