// The front page: keeps the list of jobs up to date, cancels them, and remembers the two that are to be compared.

const RELOAD_SECONDS = 5;

/** Whether a reload would lose what the user has typed, or where they are. */
function isInUse() {
  const search = document.querySelector("[type=search]");
  return document.activeElement !== document.body || search.value !== search.defaultValue;
}

const cancelButtons = document.querySelectorAll("[data-cancel]");
if (cancelButtons.length) setInterval(() => isInUse() || location.reload(), 1000 * RELOAD_SECONDS);

for (const button of cancelButtons) {
  button.hidden = false;
  // The reloaded list shows the outcome, also if the job has just ended or the service is out.
  button.onclick = () => call("POST", button.dataset.cancel).catch(() => {}).then(() => location.reload());
}

// The two jobs to compare may be on different pages of the list, or under different filters. The tab keeps each as
// {id, label}, and one that is not on this page is sent in a hidden field.

const storageKey = (letter) => `${location.pathname} compare ${letter}`;

function showPair() {
  const pair = ["a", "b"].map((letter) => ({ letter, job: JSON.parse(sessionStorage.getItem(storageKey(letter))) }));
  byId("compare").replaceChildren();
  for (const { letter, job } of pair.filter((side) => side.job)) {
    const radios = [...document.querySelectorAll(`[type=radio][name=${letter}]`)];
    for (const radio of radios) Object.assign(radio, { checked: radio.value === job.id, required: false });
    if (!radios.some((radio) => radio.checked)) {
      byId("compare").append(element("input", { type: "hidden", name: letter, value: job.id }));
    }
  }
  const sides = pair.map(({ letter, job }) => `${letter.toUpperCase()}: ${job?.label ?? "not chosen yet"}`);
  if (pair.some((side) => side.job)) byId("pair").textContent = sides.join(" · ");
}

for (const radio of document.querySelectorAll("[type=radio]")) {
  radio.onchange = () => {
    sessionStorage.setItem(storageKey(radio.name), JSON.stringify({ id: radio.value, label: radio.dataset.job }));
    showPair();
  };
}
if (byId("pair")) showPair();
