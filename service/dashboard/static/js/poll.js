// Repeats a refresh, one call at a time, and rests while the tab is hidden.

export const RETRY_MS = 2000;

/** Whether the same call may succeed later. */
export const isPassing = ({ status }) => status < 400 || status >= 500 || status === 429;

/**
 * `load()` fetches. `show(answer)` and `fail(error)` return the milliseconds to the next refresh, or null for none.
 * An answer is dropped if `now()` or `stop()` was called while it was on its way.
 */
export function poller({ load, show, fail }) {
  let timer;
  let turn = 0;

  function stop() {
    turn += 1;
    clearTimeout(timer);
    document.removeEventListener("visibilitychange", now);
  }

  async function now() {
    stop();
    if (document.hidden) {
      document.addEventListener("visibilitychange", now);
      return;
    }
    const mine = turn;
    const handle = await load().then(
      (answer) => () => show(answer),
      (error) => () => fail(error),
    );
    if (mine !== turn) return;
    const delay = handle();
    if (delay !== null) timer = setTimeout(now, delay);
  }

  return { now, stop };
}
