// The NI devices and serial ports of the lab PC, and listening for an IMU on one of them.

import { $, button, element, fill, setText } from "./dom.js";
import { draft, enter } from "./setup-draft.js";
import { send, setup, titleOf } from "./setup-state.js";

/** @typedef {import("./setup-types").DeviceForm} DeviceForm */

const USUAL_HZ = 100;

/** @type {import("./setup-types").Found | null} */
let found = null;
let problem = "";
let looked = false;
/** @type {{table: string, port: string} | null} The IMU for which this page is listening. */
let listeningFor = null;

async function look() {
  [found, problem, looked] = [null, "", true];
  const answer = await send("setup_devices");
  if (answer.ok) found = answer.result;
  else problem = answer.error;
}

export function updateFound() {
  if (!looked) look();
  const devices = (draft.form?.devices ?? []).map(({ name, table, kind }) => ({
    name,
    table,
    kind,
    steps: {},
  }));
  fill($("found"), [found, problem, devices], () => rows(devices));
  takeWhatWasHeard();
}

function rows(/** @type {DeviceForm[]} */ devices) {
  if (!found) return [row(problem || "Looking for devices…")];
  const ofKind = (/** @type {string} */ kind) => devices.filter((device) => device.kind === kind);
  const adcs = found.ni.map(({ name, product, simulated }) =>
    row(
      `NI device ${name}: ${product}${simulated ? ", simulated by NI" : ""}`,
      ...ofKind("plate").map((plate) =>
        offer(`Use for ${titleOf(plate.name, "plate")}`, () =>
          enter({ [`${plate.table}.driver`]: "ni", [`${plate.table}.device`]: name }),
        ),
      ),
    ),
  );
  const ports = found.serial.map(({ device, description, usb_id }) =>
    row(
      `Serial port ${device}: ${[description, usb_id].filter(Boolean).join(", ")}`,
      ...ofKind("imu").map((imu) =>
        offer(`Listen for ${titleOf(imu.name, "imu")}`, () => listen(imu.table, device)),
      ),
    ),
  );
  return [
    ...(adcs.length ? adcs : [row(found.ni_problem || "No NI device is found. Plug it in.")]),
    ...(ports.length ? ports : [row("No serial port is found. Plug the IMU in.")]),
  ];
}

const row = (/** @type {string} */ text, /** @type {Node[]} */ ...buttons) =>
  element("li", { class: "row" }, element("p", {}, text), ...buttons);

const offer = (/** @type {string} */ text, /** @type {() => void} */ action) =>
  button(text, action, { class: "fit" });

async function listen(/** @type {string} */ table, /** @type {string} */ port) {
  listeningFor = null;
  say(`Listening on ${port}…`);
  const answer = await send("setup_listen", { port });
  if (!answer.ok) return say(answer.error, true);
  setup.state = answer.result;
  listeningFor = { table, port };
}

function takeWhatWasHeard() {
  const { listening } = setup.state;
  if (!listeningFor || listening?.port !== listeningFor.port || listening.state === "working")
    return;
  const { table, port } = listeningFor;
  listeningFor = null;
  if (!listening.heard) return say(listening.error, true);
  const { protocol, baud, rate_hz } = listening.heard;
  const settings = { driver: "serial", port, protocol, baud, ...(rate_hz ? { rate_hz } : {}) };
  const entries = Object.entries(settings).map(([key, value]) => [
    `${table}.${key}`,
    String(value),
  ]);
  enter(Object.fromEntries(entries));
  const sentences = [
    `${port} speaks ${protocol} at ${baud} baud${rate_hz ? `, at ${rate_hz} Hz` : ""}.`,
  ];
  if (rate_hz && rate_hz < USUAL_HZ)
    sentences.push(`For sway, raise the rate to ${USUAL_HZ} Hz if the IMU allows.`);
  if (protocol === "text") sentences.push("Its columns and units cannot be heard: enter them.");
  say(sentences.join(" "));
}

function say(/** @type {string} */ text, isProblem = false) {
  setText($("listening"), text);
  $("listening").classList.toggle("problem", isProblem);
}

$("look-again").addEventListener("click", look);
