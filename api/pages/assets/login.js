// Loads the login page again once the phone has answered or the login has ended.
"use strict";

async function poll() {
  try {
    const answer = await fetch(location.pathname + "/status");
    const passing = answer.status === 429 || answer.status >= 500;
    if (!passing && !(answer.ok && (await answer.json()).waiting)) {
      location.replace(location.pathname);
      return;
    }
  } catch {
    // Offline for a moment, as when switching to the app and back.
  }
  setTimeout(poll, 1000);
}

setTimeout(poll, 1000);
