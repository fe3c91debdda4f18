// The link that `certify serve` prints has the token after the #, which is never sent or logged.
const form = document.querySelector("form");
const refused = document.getElementById("refused");

function destination() {
  const next = new URL(new URLSearchParams(location.search).get("next") ?? "/", location);
  return next.origin === location.origin ? next.href : "/";
}

async function signIn(token) {
  try {
    const response = await fetch("/sign-in", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ token }),
    });
    if (response.ok) return location.replace(destination());
    refused.textContent = (await response.json()).detail;
  } catch {
    refused.textContent = form.dataset.offline;
  }
  refused.hidden = false;
}

function useLink() {
  const token = location.hash.slice(1);
  if (!token) return;
  history.replaceState(null, "", location.pathname + location.search);
  signIn(token);
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  signIn(form.elements.token.value);
});
addEventListener("hashchange", useLink);
useLink();
