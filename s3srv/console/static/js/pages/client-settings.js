// Settings to paste into S3 clients, and the dialog that hands over a key pair.

import { session } from "../session.js";
import { copyButton, copyField } from "../ui/controls.js";
import { infoDialog } from "../ui/dialog.js";
import { fill, h, uniqueId } from "../ui/dom.js";

const MASK = "••••••••••••";

const shell = (text) =>
  /^[\w@%+=:,./•-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
const python = (text) => JSON.stringify(text);

const CLIENTS = {
  "aws cli": ({ endpoint, region, access_key, secret_key, bucket }) => [
    `export AWS_ENDPOINT_URL=${shell(endpoint)}`,
    `export AWS_ACCESS_KEY_ID=${shell(access_key)}`,
    `export AWS_SECRET_ACCESS_KEY=${shell(secret_key)}`,
    `export AWS_DEFAULT_REGION=${shell(region)}`,
    "",
    bucket ? `aws s3 ls s3://${bucket}/` : "aws s3 ls",
  ],
  boto3: ({ endpoint, region, access_key, secret_key, bucket }) => [
    "import boto3",
    "",
    "s3 = boto3.client(",
    '    "s3",',
    `    endpoint_url=${python(endpoint)},`,
    `    aws_access_key_id=${python(access_key)},`,
    `    aws_secret_access_key=${python(secret_key)},`,
    `    region_name=${python(region)},`,
    ")",
    bucket
      ? `print(s3.list_objects_v2(Bucket=${python(bucket)}).get("Contents"))`
      : 'print(s3.list_buckets()["Buckets"])',
  ],
  rclone: ({ endpoint, region, access_key, secret_key, bucket }) => [
    "rclone config create s3srv s3 provider=Other \\",
    `    endpoint=${shell(endpoint)} \\`,
    `    access_key_id=${shell(access_key)} \\`,
    `    secret_access_key=${shell(secret_key)} \\`,
    `    region=${shell(region)}`,
    "",
    `rclone lsf s3srv:${bucket ?? ""}`,
  ],
};

/** A tab for each client. Copy gives the real secret even while it is masked. */
export function clientSettings(keys, bucket) {
  const names = Object.keys(CLIENTS);
  const code = h("pre", { class: "source", role: "tabpanel", tabindex: 0 });
  let [chosen, masked] = [0, true];

  function text(secret_key) {
    const { endpoint, identity } = session;
    return CLIENTS[names[chosen]]({
      ...keys,
      secret_key,
      bucket,
      endpoint,
      region: identity.region,
    }).join("\n");
  }
  function draw(changes = {}) {
    ({ chosen = chosen, masked = masked } = changes);
    tabs.forEach((tab, index) =>
      Object.assign(tab, { ariaSelected: index === chosen, tabIndex: index === chosen ? 0 : -1 }),
    );
    code.setAttribute("aria-labelledby", tabs[chosen].id);
    fill(code, text(masked ? MASK : keys.secret_key));
  }
  function onkeydown({ key }) {
    const step = { ArrowRight: 1, ArrowLeft: names.length - 1 }[key];
    if (!step) return;
    draw({ chosen: (chosen + step) % names.length });
    tabs[chosen].focus();
  }

  const tabs = names.map((name, index) =>
    h(
      "button",
      { type: "button", role: "tab", id: uniqueId(), onclick: () => draw({ chosen: index }) },
      name,
    ),
  );
  const head = h(
    "div",
    { class: "card-head" },
    h("div", { class: "tabs", role: "tablist", onkeydown }, tabs),
    copyButton("settings", () => `${text(keys.secret_key)}\n`),
  );
  draw();
  return { element: h("div", { class: "card" }, head, code), draw };
}

export function showKeys(title, keys, { bucket, warning }) {
  const pair = [copyField("Access key", keys.access_key), copyField("Secret key", keys.secret_key)];
  infoDialog(title, [warning, pair, clientSettings(keys, bucket).element]);
}
