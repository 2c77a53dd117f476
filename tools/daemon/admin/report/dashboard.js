// The switch renders the page. This only keeps it fresh, and sends what the buttons ask for.
"use strict";

const refreshEveryMs = 3000;

async function refresh() {
  try {
    const answer = await fetch(location.origin + location.pathname + location.search);
    if (!answer.ok) throw new Error(await answer.text());
    const fresh = new DOMParser().parseFromString(await answer.text(), "text/html").querySelector("main");
    for (const open of document.querySelectorAll("details[open]")) {
      fresh.querySelector("#" + open.id)?.setAttribute("open", "");
    }
    if (getSelection().isCollapsed) document.querySelector("main").replaceWith(fresh);
  } catch (problem) {
    warnOffline(problem.message);
  }
}

function warnOffline(why) {
  const note = document.getElementById("offline") ?? document.createElement("p");
  Object.assign(note, {id: "offline", className: "note warning"});
  note.textContent = `The switch does not answer, so this page is out of date: ${why}`;
  document.querySelector(".masthead").after(note);
}

// The token is sent as a header, which no other site can make a browser do.
async function post(route) {
  const token = sessionStorage.getItem("token") ?? prompt("Admin token");
  if (!token) return;
  sessionStorage.setItem("token", token);
  const answer = await fetch(route, {method: "POST", headers: {Authorization: `Bearer ${token.trim()}`}});
  if (answer.status === 401) sessionStorage.removeItem("token");
  if (!answer.ok) alert((await answer.json()).error);
  await refresh();
}

document.addEventListener("click", (event) => {
  const route = event.target.dataset?.post;
  if (route) post(route).catch((problem) => warnOffline(problem.message));
});

async function keepFresh() {
  if (!document.hidden) await refresh();
  setTimeout(keepFresh, refreshEveryMs);
}
setTimeout(keepFresh, refreshEveryMs);
