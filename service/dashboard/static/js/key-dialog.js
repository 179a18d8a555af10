// Asks for the API key, on request or when the service refuses a call.

import { apiKey, session, setApiKey } from "./api.js";
import { byId, setText } from "./dom.js";

const KEPT = "It is kept in this tab only, until the tab closes.";

export function startKeyDialog() {
  const dialog = byId("key-dialog");
  const input = byId("key-input");

  function open(message) {
    if (dialog.open) return;
    setText(byId("key-message"), `${message} ${KEPT}`);
    input.value = "";
    dialog.showModal();
  }

  byId("open-key").onclick = () => open(apiKey() ? "Give another key, or none to forget it." : "No key is set.");
  byId("close-key").onclick = () => dialog.close();
  dialog.querySelector("form").onsubmit = () => setApiKey(input.value.trim());
  session.addEventListener("unauthorized", () => {
    open(apiKey() ? "The service refused that key." : "This service needs a key.");
  });
}
