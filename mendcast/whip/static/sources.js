// What the page can send. Each source gives a video track of stamped frames, which lasts until `signal` aborts.

import { request } from "./server.js";
import { stampCanvas, stampSamples } from "./stamp.js";

const FRAME_SECONDS = 1 / 30;

// Gives a function that waits until this many seconds after the end of its last wait.
export function pacer(signal) {
  const timer = new Worker(new URL("timer.js", import.meta.url));
  signal.addEventListener("abort", () => timer.terminate());
  let due = performance.now();
  return (seconds) => {
    // After a stall it goes on from now, and does not hurry to catch up.
    due = Math.max(due + 1000 * seconds, performance.now());
    timer.postMessage(due - performance.now());
    return new Promise((resolve) => (timer.onmessage = resolve));
  };
}

function canvasOutput() {
  const canvas = document.createElement("canvas");
  const context = canvas.getContext("2d", { alpha: false });
  const [track] = canvas.captureStream().getVideoTracks();
  function put(image, width, height) {
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    context.drawImage(image, 0, 0, width, height);
    return context;
  }
  return { track, put };
}

export function frameOf(samples, width, height) {
  const timestamp = Math.round(1000 * performance.now());
  const colorSpace = { matrix: "smpte170m", primaries: "smpte170m", transfer: "smpte170m", fullRange: false };
  return new VideoFrame(samples, { format: "I420", codedWidth: width, codedHeight: height, timestamp, colorSpace });
}

// A canvas converts to RGB and back, which costs quality. Where the browser can, the samples go as they are.
function sampleOutput(width, height) {
  if (!window.MediaStreamTrackGenerator) {
    const { track, put } = canvasOutput();
    return {
      track,
      put(samples) {
        const frame = frameOf(samples, width, height);
        put(frame, width, height);
        frame.close();
      },
    };
  }
  const track = new MediaStreamTrackGenerator({ kind: "video" });
  const writer = track.writable.getWriter();
  return { track, put: (samples) => writer.write(frameOf(samples, width, height)) };
}

async function* records(body, size) {
  const reader = body.getReader();
  let record = new Uint8Array(size);
  let filled = 0;
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    for (let chunk = read.value; chunk.length; ) {
      const part = chunk.subarray(0, size - filled);
      record.set(part, filled);
      [chunk, filled] = [chunk.subarray(part.length), filled + part.length];
      if (filled < size) continue;
      yield record;
      [record, filled] = [new Uint8Array(size), 0];
    }
  }
}

export async function clip({ width, height }, signal, onError) {
  if (!window.VideoFrame) throw new Error("this browser cannot send raw pictures here: open the page on localhost");
  const { body } = await request("/clip", { signal });
  const { track, put } = sampleOutput(width, height);
  const wait = pacer(signal);
  (async () => {
    let frame = 0;
    for await (const record of records(body, 4 + (width * height * 3) / 2)) {
      stampSamples(record.subarray(4), width, height, frame++);
      await put(record.subarray(4));
      await wait(new DataView(record.buffer).getUint32(0) / 1e6);
    }
  })().catch(onError);
  return track;
}

async function played(properties, signal, onError) {
  const video = Object.assign(document.createElement("video"), { muted: true, loop: true, ...properties });
  await video.play();
  signal.addEventListener("abort", () => video.pause());
  const { track, put } = canvasOutput();
  const wait = pacer(signal);
  (async () => {
    for (let frame = 0; ; frame++) {
      stampCanvas(put(video, video.videoWidth & ~1, video.videoHeight & ~1), frame);
      await wait(FRAME_SECONDS);
    }
  })().catch(onError);
  return track;
}

export async function camera(signal, onError) {
  if (!navigator.mediaDevices) throw new Error("a browser gives its camera only to a page on localhost or HTTPS");
  const stream = await navigator.mediaDevices.getUserMedia({ video: { width: 640, height: 480 } });
  const release = () => stream.getTracks().forEach((track) => track.stop());
  if (signal.aborted) release();
  signal.addEventListener("abort", release);
  return played({ srcObject: stream }, signal, onError);
}

export function file(chosen, signal, onError) {
  const src = URL.createObjectURL(chosen);
  signal.addEventListener("abort", () => URL.revokeObjectURL(src));
  return played({ src }, signal, onError);
}
