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
        h("p", { class: "subtitle" }, "With root's, a user's or a bucket's keys."),
      ),
      reason && notice("warn", "alert", reason),
      form(fields, submitButton("Sign in"), signIn),
    ),
    h(
      "p",
      { class: "muted" },
      mono("s3srv env"),
      " prints the root keys.",
      h("br"),
      "Your keys stay in this tab only.",
    ),
    themeButton(),
  );
}
