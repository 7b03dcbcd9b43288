// A worker that answers each message after that many milliseconds. A hidden tab's own timers run once a second.

onmessage = ({ data }) => setTimeout(() => postMessage(null), data);
