// One H.264 call from this page to itself, through the channel. chromium.py is the server's side.

import { request } from "/static/server.js";
import { frameOf, pacer } from "/static/sources.js";
import { keepResolution, preferCodec } from "/static/whip.js";

const post = async (path, body) => (await request(path, { method: "POST", body })).json();
const withoutCandidates = (sdp) => sdp.replace(/a=candidate:.*\r\n/g, "");

function until(target, event, isSo) {
  return new Promise((resolve) => (isSo() ? resolve() : target.addEventListener(event, () => isSo() && resolve())));
}

// Neither end learns the other's address. The receiver answers to where the checks come from, which is the channel.
async function connect(sender, receiver, bitrate) {
  await sender.setLocalDescription();
  await receiver.setRemoteDescription({ type: "offer", sdp: withoutCandidates(sender.localDescription.sdp) });
  await receiver.setLocalDescription();
  const loopback = () => receiver.localDescription.sdp.match(/ udp \d+ 127\.0\.0\.1 (\d+) typ host/);
  await until(receiver, "icecandidate", () => loopback() || receiver.iceGatheringState === "complete");
  if (!loopback()) throw new Error("it has no UDP candidate on loopback");
  const { port } = await post("/path", JSON.stringify({ port: loopback()[1] }));
  // It starts at its full rate, as our sender does.
  const start = `$&;x-google-start-bitrate=${Math.round(bitrate / 1000)}`;
  const sdp = withoutCandidates(receiver.localDescription.sdp).replace(/packetization-mode=\d/g, start);
  await sender.setRemoteDescription({ type: "answer", sdp });
  await sender.addIceCandidate({ candidate: `candidate:1 1 udp 2130706431 127.0.0.1 ${port} typ host`, sdpMLineIndex: 0 });
  for (const end of [sender, receiver]) {
    await until(end, "connectionstatechange", () => ["connected", "failed"].includes(end.connectionState));
    if (end.connectionState === "failed") throw new Error("it could not connect through the channel");
  }
}

// Keeps each decoded picture's time, size and luma.
async function record(track, parts) {
  for await (const frame of new MediaStreamTrackProcessor({ track, maxBufferSize: 30 }).readable) {
    const header = new DataView(new ArrayBuffer(12));
    const { width, height } = frame.visibleRect;
    header.setFloat64(0, performance.now());
    header.setUint16(8, width);
    header.setUint16(10, height);
    if (!["I420", "NV12"].includes(frame.format)) throw new Error(`its pictures are ${frame.format}`);
    const samples = new Uint8Array(frame.allocationSize());
    await frame.copyTo(samples);
    frame.close();
    parts.push(header, samples.subarray(0, width * height));
  }
}

async function transportOf(end) {
  const all = await end.getStats();
  const transport = [...all.values()].find(({ type }) => type === "transport");
  return { ...transport, pair: all.get(transport.selectedCandidatePairId) };
}

async function call() {
  const { width, height, fps, bitrate, linger } = await (await request("/setup")).json();
  const clip = new Uint8Array(await (await request("/clip")).arrayBuffer());
  if (!RTCRtpSender.getCapabilities("video").codecs.some(({ mimeType }) => mimeType === "video/H264")) {
    throw new Error("this build has no H.264");
  }
  const [sender, receiver] = [0, 1].map(() => new RTCPeerConnection({ iceServers: [] }));
  const track = new MediaStreamTrackGenerator({ kind: "video" });
  const transceiver = sender.addTransceiver(track, { direction: "sendonly", sendEncodings: [{ maxBitrate: bitrate }] });
  preferCodec(transceiver, "H264");
  await connect(sender, receiver, bitrate);
  await keepResolution(transceiver.sender);
  const [captured, parts, size] = [[], [], (width * height * 3) / 2];
  record(receiver.getReceivers()[0].track, parts).catch(fail);
  const writer = track.writable.getWriter();
  await post("/start");
  const wait = pacer(new AbortController().signal);
  for (let at = 0; at < clip.length; at += size) {
    captured.push(performance.now());
    await writer.write(frameOf(clip.subarray(at, at + size), width, height));
    await wait(1 / fps);
  }
  await wait(linger);
  const ends = await Promise.all([sender, receiver].map(transportOf));
  await post("/pictures", new Blob(parts));
  const { totalRoundTripTime, responsesReceived } = ends[0].pair;
  const packets = ends.map(({ packetsSent }) => packetsSent);
  await post("/report", JSON.stringify({ captured, packets, roundTrip: totalRoundTripTime / responsesReceived }));
}

function fail(error) {
  post("/report", JSON.stringify({ error: error.message }));
}

call().catch(fail);
