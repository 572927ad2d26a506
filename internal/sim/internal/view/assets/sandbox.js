// Sends the sandbox's forms without leaving the page, keeps the page in step with
// push messages and other tabs, and lends the browser's authenticator to the phone.
"use strict";

const parts = (doc) => [...doc.querySelectorAll("[data-part]")];
const drawn = new Map(parts(document).map((part) => [part.dataset.part, part.innerHTML]));
const stage = document.getElementById("stage");
let queue = Promise.resolve();

// Requests take turns, so that an older answer is never drawn over a newer one.
const inTurn = (work) => (queue = queue.then(work).catch(() => {}));

// Only the parts that changed are replaced, so what is being typed elsewhere stays.
async function load(url, options) {
  const answer = await fetch(url, options);
  const doc = new DOMParser().parseFromString(await answer.text(), "text/html");
  const next = doc.getElementById("stage");
  if (!next) throw new Error(doc.querySelector("main p")?.textContent ?? answer.statusText);
  for (const part of parts(doc)) {
    const name = part.dataset.part;
    if (drawn.get(name) === part.innerHTML) continue;
    drawn.set(name, part.innerHTML);
    document.querySelector(`[data-part="${name}"]`).replaceChildren(...part.childNodes);
  }
  Object.assign(stage.dataset, next.dataset);
}

async function touchSensor({ ceremony, options }) {
  const json = JSON.parse(options);
  const credential = await (ceremony === "create"
    ? navigator.credentials.create({ publicKey: PublicKeyCredential.parseCreationOptionsFromJSON(json) })
    : navigator.credentials.get({ publicKey: PublicKeyCredential.parseRequestOptionsFromJSON(json) }));
  return JSON.stringify(credential.toJSON());
}

document.addEventListener("submit", (event) => {
  event.preventDefault();
  if (stage.ariaBusy === "true") return;
  const { target: form, submitter: button } = event;
  const body = new URLSearchParams(new FormData(form, button));
  const trouble = document.getElementById("trouble");
  trouble.textContent = "";
  stage.ariaBusy = "true";
  button?.classList.add("working");
  inTurn(async () => {
    try {
      if (button?.dataset.ceremony) {
        // Without an answer, the phone says what the sensor needs.
        await touchSensor(button.dataset).then((answer) => body.set("answer", answer), (error) => console.info(error));
      }
      await load(form.action, { method: "POST", body });
      document.querySelector(stage.dataset.focus)?.focus();
    } catch (error) {
      trouble.textContent = `${trouble.dataset.text} ${error.message}`;
    } finally {
      stage.ariaBusy = "false";
      button?.classList.remove("working");
    }
  });
});

async function look() {
  if (document.hidden) return;
  const news = await (await fetch("/sandbox/news", { signal: AbortSignal.timeout(5000) })).json();
  if (news.push) await load("/sandbox/do", { method: "POST", body: new URLSearchParams({ do: "receive" }) });
  else if (news.version !== undefined && news.version !== stage.dataset.version) await load("/sandbox");
}

(function watch() {
  setTimeout(() => inTurn(look).then(watch), 1500);
})();
document.addEventListener("visibilitychange", () => inTurn(look));
