import { showCharts } from "./charts.js";
import { Diagram } from "./diagram.js";
import { showLostContact, showSummary } from "./summary.js";
import { showSetpoints, showViolations } from "./tables.js";

const POLL_MS = 1000;
const STATUS_TIMEOUT_MS = 8000;
const GRID_TIMEOUT_MS = 60000;

const diagram = new Diagram();
let drawnScenario = null;
let lastContact = null;

async function get(path, timeoutMs) {
  const response = await fetch(path, { signal: AbortSignal.timeout(timeoutMs) });
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.json();
}

function showStatus(status) {
  lastContact = new Date();
  document.body.dataset.link = "live";
  showSummary(status);
  showViolations(status);
  showCharts(status);
  showSetpoints(status);
  diagram.colour(status);
  if (drawnScenario !== status.scenario) {
    drawnScenario = status.scenario;
    get("grid.json", GRID_TIMEOUT_MS).then(
      (grid) => diagram.draw(grid),
      () => (drawnScenario = null),
    );
  }
}

function showFailure() {
  document.body.dataset.link = "lost";
  drawnScenario = null; // The controller may come back with another grid.
  showLostContact(lastContact);
}

function poll() {
  get("status.json", STATUS_TIMEOUT_MS)
    .then(showStatus, showFailure)
    .finally(() => setTimeout(poll, POLL_MS));
}

poll();
