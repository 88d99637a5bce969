// The front page: keeps the list of jobs up to date, and cancels them.

const RELOAD_SECONDS = 5;

/** Whether a reload would lose what the user has typed, ticked or moved to. */
function isInUse() {
  const isChanged = (input) => input.checked || input.value !== input.defaultValue;
  return document.activeElement !== document.body || [...document.querySelectorAll("input")].some(isChanged);
}

const cancelButtons = document.querySelectorAll("[data-cancel]");
if (cancelButtons.length) setInterval(() => isInUse() || location.reload(), 1000 * RELOAD_SECONDS);

for (const button of cancelButtons) {
  button.hidden = false;
  // The reloaded list shows the outcome, also if the job has just ended or the service is out.
  button.onclick = () => call("POST", button.dataset.cancel).catch(() => {}).then(() => location.reload());
}
