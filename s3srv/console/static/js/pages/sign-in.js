// Signing in with a key pair.

import { themeButton } from "../theme.js";
import { mono } from "../ui/blocks.js";
import { field, input, submitButton } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { form } from "../ui/form.js";
import { logo } from "../ui/icons.js";
import { notice } from "../ui/states.js";

export function signInPage(signIn, reason) {
  const fields = [
    field("Access key", input({ name: "access_key", required: true, autocomplete: "username" })),
    field(
      "Secret key",
      input({
        name: "secret_key",
        required: true,
        type: "password",
        autocomplete: "current-password",
      }),
    ),
  ];
  return h(
    "main",
    { class: "sign-in" },
    h(
      "div",
      { class: "card stack" },
      logo(),
      h(
        "div",
        {},
        h("h1", {}, "Sign in to s3srv"),
        h("p", { class: "subtitle" }, "Use the keys of root, of a user or of a bucket."),
      ),
      reason && notice("warn", "alert", reason),
      form(fields, submitButton("Sign in"), signIn),
    ),
    h(
      "p",
      { class: "muted" },
      "To see root's keys, run ",
      mono("s3srv keys"),
      " on the server's machine. The server prints the full command when it starts.",
    ),
    h(
      "p",
      { class: "muted" },
      "If the server was started with ",
      mono("S3SRV_ROOT_ACCESS_KEY"),
      " and ",
      mono("S3SRV_ROOT_SECRET_KEY"),
      ", use those values. The console keeps your keys in this tab only.",
    ),
    themeButton(),
  );
}
