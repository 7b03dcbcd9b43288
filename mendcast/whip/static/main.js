// The page's controls.

import { showFigures, showPictures } from "./received.js";
import { request, useToken } from "./server.js";
import { camera, clip, file } from "./sources.js";
import { publish } from "./whip.js";

const $ = (id) => document.getElementById(id);
const ENDINGS = {
  failed: "The connection failed. Is the receiver running, and can UDP reach its port?",
  closed: "The receiver has hung up: it has stopped, or another publisher has taken over.",
};
let sending = new AbortController();

function say(text, { failed = false } = {}) {
  $("status").textContent = text;
  $("status").classList.toggle("failed", failed);
}

function stop(text = "Stopped.", options = {}) {
  sending.abort();
  $("sent").srcObject = null;
  [$("stop").disabled, $("codec").disabled] = [true, false];
  say(text, options);
}

// `isScored` tells the receiver whether this is the clip that it has.
async function send(what, open, isScored = false) {
  stop("Connecting…");
  const { signal } = (sending = new AbortController());
  const fail = (text) => signal.aborted || stop(text, { failed: true });
  const onError = (error) => fail(`Cannot send ${what}: ${error.message}`);
  const codec = $("codec").selectedOptions[0];
  const states = { connected: `Sending ${what} as ${codec.text}.`, disconnected: "No answer from the receiver…" };
  [$("stop").disabled, $("codec").disabled] = [false, true];
  try {
    const track = await open(signal, onError);
    signal.throwIfAborted();
    signal.addEventListener("abort", () => track.stop());
    $("sent").srcObject = new MediaStream([track]);
    await publish(`/whip?scored=${isScored}`, track, codec.value, signal, (state) =>
      state in ENDINGS ? fail(ENDINGS[state]) : say(states[state] ?? "Connecting…"),
    );
  } catch (error) {
    onError(error);
  }
}

function offerCodecs(accepted) {
  const ours = RTCRtpSender.getCapabilities("video").codecs.map(({ mimeType }) => mimeType.toUpperCase());
  for (const [encoding, name] of Object.entries(accepted)) {
    if (ours.includes(`VIDEO/${encoding.toUpperCase()}`)) $("codec").add(new Option(name, encoding));
  }
  if (!$("codec").length) throw new Error(`this browser cannot send ${Object.values(accepted).join(" or ")}`);
}

function begin(setup) {
  offerCodecs(setup.codecs);
  $("channel").textContent = setup.channel;
  $("send-clip").textContent = `Send ${setup.clip}`;
  $("send-clip").onclick = () => send(setup.clip, (...rest) => clip(setup, ...rest), true);
  $("send-camera").onclick = () => send("the camera", camera);
  $("send-file").onclick = () => $("file").click();
  $("file").onchange = () => {
    const [chosen] = $("file").files;
    $("file").value = "";
    send(chosen.name, (...rest) => file(chosen, ...rest));
  };
  $("stop").onclick = () => stop();
  if (setup.dashboard) {
    Object.assign($("dashboard"), { href: `http://${location.hostname}:${setup.dashboard}`, hidden: false });
  }
  [$("login").hidden, $("controls").disabled] = [true, false];
  say("Choose what to send.");
  showPictures($("received"));
  showFigures($("figures"));
}

async function load() {
  try {
    begin(await (await request("/setup")).json());
  } catch (error) {
    $("login").hidden = error.status !== 401;
    say(`Cannot begin: ${error.message}.`, { failed: true });
  }
}

$("endpoint").textContent = `${location.origin}/whip`;
$("login").onsubmit = (event) => {
  event.preventDefault();
  useToken($("token").value.trim());
  load();
};
addEventListener("pagehide", () => stop());
load();
