// How to reach this server from other tools, with the keys that are signed in.

import { isBucketKey, session } from "../session.js";
import { card, facts, mono, padded, pageHeader } from "../ui/blocks.js";
import { choice, field, input } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { clientSettings } from "./client-settings.js";

export function connectPage() {
  const { name, region, access_key } = session.identity;
  const settings = clientSettings(session.keys, isBucketKey() ? name : null);
  const oninput = ({ target }) => {
    session.endpoint = target.value.trim();
    settings.draw();
  };
  const onchange = ({ target }) => settings.draw({ masked: !target.checked });
  const hint = "Change it if clients reach the server through a proxy or another name.";
  const summary = padded(
    field("S3 endpoint", input({ class: "mono", type: "url", value: session.endpoint, oninput }), {
      hint,
    }),
    facts([
      ["Access key", mono(access_key)],
      ["Region", mono(region)],
      ["Addressing", "Path style"],
      ["JSON API", h("a", { href: "/openapi.json" }, "openapi.json")],
    ]),
  );
  const reveal = choice("Show the secret key", { onchange }, "Copy includes it either way.");
  return {
    title: "Connect",
    content: [
      pageHeader("Connect", "Ready-to-paste settings for the keys that you signed in with."),
      h(
        "div",
        { class: "split" },
        h("div", { class: "stack" }, settings.element, reveal),
        card("This server", summary),
      ),
    ],
  };
}
