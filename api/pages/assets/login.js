// Draws a new QR code every second, and loads the page again once the phone has
// answered or the login has ended.
"use strict";

function draw(code) {
  const svg = document.getElementById("qr");
  svg.setAttribute("viewBox", `0 0 ${code.size} ${code.size}`);
  svg.firstElementChild.setAttribute("d", code.path);
}

async function poll() {
  setTimeout(poll, 1000);
  try {
    const answer = await fetch(location.pathname + "/status", { signal: AbortSignal.timeout(3000) });
    if (answer.status === 429 || answer.status >= 500) return;
    const status = answer.ok ? await answer.json() : {};
    if (status.qr) draw(status.qr);
    if (!status.waiting && !poll.leaving) {
      poll.leaving = true;
      location.replace(location.pathname);
    }
  } catch {
    // Offline for a moment, as when switching to the app and back.
  }
}

setTimeout(poll, 1000);
