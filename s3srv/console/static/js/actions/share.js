// Share links: presigned S3 URLs that download or upload one key.

import { links } from "../api.js";
import { date, span } from "../format.js";
import { keyText } from "../keys.js";
import { session } from "../session.js";
import { copyField, field, input, select } from "../ui/controls.js";
import { formDialog, infoDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";

const LIFETIMES = [900, 3600, 86400, 7 * 86400].map((seconds) => [seconds, span(seconds)]);
const METHODS = [
  ["GET", "Download the object"],
  ["PUT", "Upload to this key, replacing the object"],
];

function showLink(key, { url, method, expires_at }) {
  const verb = method === "GET" ? "download " : "upload to ";
  infoDialog("Your link is ready", [
    h(
      "p",
      {},
      `Anyone who has it can ${verb}`,
      h("strong", {}, keyText(key)),
      ` until ${date(expires_at)}.`,
    ),
    copyField("Link", url),
    method === "PUT" && copyField("Command", `curl --upload-file FILE '${url}'`),
  ]);
}

export function shareObject({ bucket, key }) {
  const endpoint = input({
    name: "endpoint_url",
    type: "url",
    required: true,
    value: session.endpoint,
  });
  formDialog({
    title: "Share a link",
    content: [
      h("p", {}, keyText(key)),
      field("Lets anyone", select({ name: "method" }, METHODS)),
      field("Expires after", select({ name: "seconds" }, LIFETIMES, 86400)),
      field("S3 endpoint", endpoint, {
        hint: "The address at which the link's user reaches this server.",
      }),
    ],
    submit: "Create link",
    action: async ({ method, seconds, endpoint_url }) => {
      const link = await links.share({
        bucket,
        key,
        method,
        endpoint_url,
        expires_in: Number(seconds),
      });
      session.endpoint = endpoint_url;
      return link;
    },
    then: (link) => showLink(key, link),
  });
}
