// Keyboard shortcuts.

import { byId } from "./dom.js";
import { moveSelection } from "./job-list.js";
import { submit } from "./pricer.js";

const ACTIONS = {
  j: () => moveSelection(1),
  k: () => moveSelection(-1),
  n: () => location.assign("#/new"),
  "/": findJobs,
};

function findJobs() {
  const focus = () => byId("key-filter").focus();
  if (byId("jobs").checkVisibility()) return focus();
  window.addEventListener("hashchange", focus, { once: true });
  return location.assign("#/jobs");
}

function actionFor({ key, target, ctrlKey, metaKey, altKey }) {
  if (byId("key-dialog").open) return null;
  if (ctrlKey || metaKey) return key === "Enter" && !byId("pricer").hidden ? submit : null;
  if (target.matches("input, textarea, select")) return key === "Escape" ? () => target.blur() : null;
  return altKey ? null : ACTIONS[key];
}

export function startShortcuts() {
  document.addEventListener("keydown", (event) => {
    const action = actionFor(event);
    if (!action) return;
    event.preventDefault();
    action();
  });
}
