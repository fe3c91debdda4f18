// The server renders every page. This keeps its regions fresh, and sends buttons to the API.
import { drawPlots } from "./plot.js";

const $ = (selector) => document.querySelector(selector);
const $$ = (selector) => [...document.querySelectorAll(selector)];
const BUSY_POLL_MS = 500;
const IDLE_POLL_MS = 3000;
// A double click must not confirm the prompt that appears under the pointer.
const FRESH_PROMPT_MS = 700;
const latest = new Map();

function report(text) {
  $("#problem").textContent = text;
  $("#problem").hidden = !text;
  if (text) $("#problem").scrollIntoView({ block: "center" });
}

async function send(url, options) {
  const response = await fetch(url, options).catch(() => null);
  $("#offline").hidden = Boolean(response);
  if (response?.status === 401) location.reload();
  return response;
}

async function post(url, body) {
  const headers = { "Content-Type": "application/json" };
  const response = await send(url, { method: "POST", headers, body });
  if (!response) return null;
  const reply = await response.json().catch(() => ({ detail: response.statusText }));
  report(response.ok ? "" : reply.detail);
  return response.ok ? reply : null;
}

/** Fetches a page, and takes from it the regions that have changed. */
async function refresh(url) {
  const [path, ticket] = [url.split("?")[0], Symbol()];
  latest.set(path, ticket);
  const seen = $$("[data-version]").map((region) => region.dataset.version);
  const response = await send(url, { headers: { "X-Seen": seen.join() } });
  const text = await response?.text().catch(() => null);
  if (!text || latest.get(path) !== ticket) return;
  if (response.status === 404) location.reload();
  if (!response.ok) return;
  const fresh = new DOMParser().parseFromString(text, "text/html");
  if (path === location.pathname) {
    document.title = fresh.title;
    document.body.dataset.poll = fresh.body.dataset.poll;
  }
  for (const region of fresh.querySelectorAll("[data-version]")) {
    if (seen.includes(region.dataset.version)) continue;
    document.getElementById(region.id)?.replaceWith(region);
    drawPlots(region);
    announce(region.querySelector(".prompt"));
  }
}

function announce(prompt) {
  if (!prompt) return;
  const button = prompt.querySelector("button");
  button.disabled = true;
  prompt.scrollIntoView({ block: "nearest", behavior: "smooth" });
  setTimeout(() => {
    button.disabled = false;
    button.focus({ preventScroll: true });
  }, FRESH_PROMPT_MS);
}

let timer;
async function poll() {
  await refresh(document.body.dataset.poll);
  clearTimeout(timer);
  timer = setTimeout(poll, $("#progress progress") ? BUSY_POLL_MS : IDLE_POLL_MS);
}

document.addEventListener("click", async (event) => {
  const button = event.target.closest("[data-post]");
  if (!button) return;
  button.disabled = true;
  const reply = await post(button.dataset.post, button.dataset.body);
  if (reply && button.dataset.then) return location.assign(button.dataset.then);
  await poll();
  button.disabled = false;
});

function setUpStart(form) {
  const fields = form.elements;
  const ticked = () => $$("[name=procedures]:checked").map((box) => box.value);
  const number = (field) => (field.value === "" ? null : field.valueAsNumber);

  async function replan() {
    const chosen = $$("[data-plans]").filter((field) => field.type !== "checkbox" || field.checked);
    const query = new URLSearchParams(chosen.map((field) => [field.name, field.value]));
    const launch = $("#launch");
    history.replaceState(null, "", `?${query}`);
    $("#language").search = `${query}&lang=${$("#language").lang}`;
    // What starts must be what the plan shows.
    if (launch) launch.disabled = true;
    $("#plan").dataset.version = "";
    await refresh(`/?${query}`);
  }

  async function start(button) {
    if (!form.reportValidity()) return;
    button.disabled = true;
    localStorage.setItem("operator", fields.operator.value);
    const request = {
      dut: fields.dut.value,
      bench: fields.bench.value,
      procedures: ticked(),
      purpose: fields.purpose.value,
      serial: fields.serial.value,
      label: fields.label.value,
      operator: fields.operator.value,
      language: fields.language.value,
      temperature_c: number(fields.temperature_c),
      humidity_percent: number(fields.humidity_percent),
      rehearse: fields.rehearse?.checked ?? false,
    };
    const run = await post("/api/runs", JSON.stringify(request));
    if (run) location.assign(`/runs/${encodeURIComponent(run.id)}`);
    else button.disabled = false;
  }

  fields.operator.value = localStorage.getItem("operator") ?? "";
  // Enter in a field must not switch a transmitter on.
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("change", ({ target }) => target.matches("[data-plans]") && replan());
  form.addEventListener("click", ({ target }) => {
    if (target.id === "launch") start(target);
    if (!target.dataset.tick) return;
    for (const box of $$("[name=procedures]")) box.checked = target.dataset.tick === "all";
    replan();
  });
}

/** The other language is another page. What the plan depends on is in its address already. */
function keepEntriesAcrossLanguages() {
  const fields = () => $$("main :is(input, select):not([data-plans], [name=run])");
  const property = (field) => (field.type === "checkbox" ? "checked" : "value");
  const entered = JSON.parse(sessionStorage.getItem("entered") ?? "{}");
  sessionStorage.removeItem("entered");
  for (const field of fields().filter(({ name }) => name in entered)) {
    field[property(field)] = entered[field.name];
  }
  document.addEventListener("input", ({ target }) => {
    if (fields().includes(target)) entered[target.name] = target[property(target)];
  });
  $("#language").addEventListener("click", () => sessionStorage.setItem("entered", JSON.stringify(entered)));
}

function setUpHistory(filters, list) {
  filters.addEventListener("change", ({ target }) => target.matches("select") && filters.submit());
  list.addEventListener("change", () => {
    list.querySelector("button").disabled = $$("[name=run]:checked").length !== 2;
  });
}

if ($("#start")) setUpStart($("#start"));
keepEntriesAcrossLanguages();
if ($("#filters")) setUpHistory($("#filters"), $("#compare"));
drawPlots(document);
announce($(".prompt"));
timer = setTimeout(poll, BUSY_POLL_MS);
