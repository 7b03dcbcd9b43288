// The receiver's side: its latest picture, and its figures.

import { request } from "./server.js";

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const shown = (value, digits, unit) => (value == null ? "–" : `${value.toFixed(digits)} ${unit}`);

const FIGURES = {
  "Luma PSNR": (all) => shown(all.psnr_y, 2, "dB"),
  "Latency, median": (all) => shown(all.latency_ms.p50, 0, "ms"),
  "Round trip": (all) => shown(all.round_trip_ms, 0, "ms"),
  "Rate on the wire": (all) => shown(all.wire_kbps, 0, "kb/s"),
  "Rate estimate": (all) => shown(all.webrtc.estimate_kbps, 0, "kb/s"),
  Frames: ({ frames, pictures }) => `${frames}, ${frames - pictures.intact} not intact`,
  Freezes: (all) => `${all.freezes}, ${shown(all.frozen_s, 1, "s")}`,
  Packets: ({ packets }) => `${packets.sent}, ${packets.lost} lost`,
  Retransmitted: ({ packets, webrtc }) => `${packets.recovered}, after ${webrtc.nacks} NACKs`,
  "Keyframe requests": (all) => `${all.webrtc.plis}`,
};

async function repeat(step, milliseconds) {
  for (;;) {
    // The server may be back in a moment.
    if (!document.hidden) await step().catch(() => pause(1000));
    await pause(milliseconds);
  }
}

export function showFigures(list) {
  const values = Object.keys(FIGURES).map((name) => {
    const [card, term, value] = ["div", "dt", "dd"].map((tag) => document.createElement(tag));
    [term.textContent, value.textContent] = [name, "–"];
    card.append(term, value);
    list.append(card);
    return value;
  });
  repeat(async () => {
    const all = await (await request("/statistics")).json();
    Object.values(FIGURES).forEach((figure, index) => (values[index].textContent = figure(all)));
  }, 500);
}

export function showPictures(canvas) {
  let frame = "";
  repeat(async () => {
    const response = await request(`/picture?after=${frame}`);
    if (response.status === 204) return;
    const image = await createImageBitmap(await response.blob());
    Object.assign(canvas, { width: image.width, height: image.height });
    canvas.getContext("2d").drawImage(image, 0, 0);
    image.close();
    canvas.dataset.frame = frame = response.headers.get("Frame");
  }, 40);
}
