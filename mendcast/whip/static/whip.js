// A WHIP client (RFC 9725). It names no STUN server, and sends no candidates: the server needs none.

import { request } from "./server.js";

// Only this codec, so that a server that lacks it says so.
export function preferCodec(transceiver, encoding) {
  const wanted = [encoding, "rtx"].map((name) => `video/${name}`.toLowerCase());
  const { codecs } = RTCRtpSender.getCapabilities("video");
  transceiver.setCodecPreferences(codecs.filter(({ mimeType }) => wanted.includes(mimeType.toLowerCase())));
}

// Under a low rate the browser then drops frames, and does not shrink them.
export async function keepResolution(sender) {
  await sender.setParameters({ ...sender.getParameters(), degradationPreference: "maintain-resolution" });
}

// Publishes the track until `signal` aborts. `onState` gets each state of the connection.
export async function publish(url, track, encoding, signal, onState) {
  signal.throwIfAborted();
  const connection = new RTCPeerConnection({ iceServers: [], bundlePolicy: "max-bundle" });
  signal.addEventListener("abort", () => connection.close());
  const transceiver = connection.addTransceiver(track, { direction: "sendonly" });
  preferCodec(transceiver, encoding);
  const offer = await connection.createOffer();
  await connection.setLocalDescription(offer);
  const headers = { "Content-Type": "application/sdp" };
  const response = await request(url, { method: "POST", headers, body: offer.sdp });
  // The session may have ended already, by the close of DTLS.
  const leave = () => request(response.headers.get("Location"), { method: "DELETE", keepalive: true }).catch(() => {});
  if (signal.aborted) return leave();
  signal.addEventListener("abort", leave);
  connection.onconnectionstatechange = () => onState(connection.connectionState);
  await connection.setRemoteDescription({ type: "answer", sdp: await response.text() });
  const dtls = transceiver.sender.transport;
  dtls.onstatechange = () => dtls.state === "closed" && onState("closed");
  await keepResolution(transceiver.sender);
}
