// Loads the sample service's page again once it has stopped waiting for the phone.
"use strict";

setInterval(async () => {
  const answer = await fetch(location.href, { method: "HEAD" }).catch(() => null);
  if (answer?.status === 200) location.reload();
}, 1500);
