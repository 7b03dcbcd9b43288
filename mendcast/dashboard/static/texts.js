// What the page says in words: the stream, what is amiss, protection's decisions and the command line.

import { find, make, setText } from "./dom.js";

const COPIED_MS = 1500;

export function showStream({ input, source, codec, size, fps, round_trip_ms: roundTrip }) {
  const parts = [
    source?.choices.length ? null : input,
    codec,
    size?.replace("x", "×"),
    fps && `${Number(fps.toFixed(2))} Hz`,
    roundTrip != null && `round trip ${roundTrip.toFixed(1)} ms`,
  ];
  setText(find("#stream"), parts.filter(Boolean).join("  ·  "));
}

const SHED = {
  dashboard: "this page slows down",
  scoring: "only some frames are scored",
  effort: "repairs get less effort",
  display: "pictures are dropped",
};

const list = (names) => new Intl.ListFormat("en").format(names);

function overloaded({ shed, is_late: isLate }) {
  const effects = [...shed.map((work) => SHED[work]), ...(isLate ? ["frames miss the deadline"] : [])];
  return effects.length ? `This machine cannot keep up, so ${list(effects)}. The channel is not the cause.` : "";
}

function trouble({ daemons, stream, overload }, point) {
  const inState = (state) => Object.keys(daemons).filter((name) => daemons[name].state === state);
  if (inState("starting").length) return `Starting the ${list(inState("starting"))}. A first run compiles kernels…`;
  if (overloaded(overload)) return overloaded(overload);
  const isFlowing = point?.kbps_received !== 0;
  if (isFlowing && stream.codec && !stream.waiting_for) {
    const isTooSlow = point?.kbps_received > 0 && point.decode === null && stream.packets.late > 0;
    return isTooSlow ? "Pictures arrive too late to show. Raise the deadline." : "";
  }
  if (inState("unreachable").length) return `Waiting for the ${list(inState("unreachable"))}…`;
  return stream.waiting_for ? `Waiting for ${stream.waiting_for}…` : "No packets are arriving.";
}

export function showStatus(state, point) {
  setText(find("#status"), trouble(state, point));
}

let shownDecisions;

export function showProtection(protection) {
  find("#protection").hidden = !protection;
  if (!protection) return;
  const rate = protection.target_kbps == null ? "" : ` · ${Math.round(protection.target_kbps)} kb/s`;
  setText(find("#protection-mix"), `${protection.mix}${rate}`);
  if (shownDecisions === JSON.stringify(protection.decisions)) return;
  shownDecisions = JSON.stringify(protection.decisions);
  const entry = ({ time, text }) => make("li", {}, make("time", {}, `${time.toFixed(1)} s`), make("span", {}, text));
  find("#decisions").replaceChildren(...protection.decisions.map(entry).reverse());
}

export function showCommand(command) {
  find("footer").hidden = !command;
  setText(find("#command"), command ?? "");
}

/** The clipboard is open only to pages from localhost or HTTPS. Elsewhere the text is selected. */
export async function copyCommand() {
  try {
    await navigator.clipboard.writeText(find("#command").textContent);
    setText(find("#copy"), "Copied");
  } catch {
    getSelection().selectAllChildren(find("#command"));
    setText(find("#copy"), "Press Ctrl-C");
  }
  setTimeout(() => setText(find("#copy"), "Copy"), COPIED_MS);
}
