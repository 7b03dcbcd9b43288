// Drawing the live stamp, which gives a frame's index and capture time. docs/formats.md has its layout.

const [VERSION, COLUMNS, ROWS] = [1n, 32, 2];
const [BLACK, WHITE, GREY] = [16, 235, 128];

// CRC-16 with the polynomial 0x1021, from all ones.
function checksum(bits) {
  let crc = 0xffff;
  for (const bit of bits) crc = ((crc << 1) ^ (crc >> 15 !== Number(bit) ? 0x1021 : 0)) & 0xffff;
  return crc.toString(2).padStart(16, "0");
}

// Each cell's edges, and whether it is white.
function* cells(frame, milliseconds, width, height) {
  const fields = (((((VERSION << 1n) | 1n) << 20n) | BigInt(frame % 2 ** 20)) << 24n) | BigInt(milliseconds % 2 ** 24);
  const payload = fields.toString(2).padStart(48, "0");
  // A sample belongs to the cell that its centre is in.
  const edge = (index, count, length) => Math.ceil((index * length) / count - 0.5);
  for (const [index, bit] of [...(payload + checksum(payload))].entries()) {
    const [column, row] = [index % COLUMNS, Math.floor(index / COLUMNS)];
    const [left, right] = [column, column + 1].map((one) => edge(one, COLUMNS, width));
    const [top, bottom] = [row, row + 1].map((one) => edge(one, ROWS, bandOf(height)));
    yield { left, right, top, bottom, isWhite: bit === "1" };
  }
}

const bandOf = (height) => Math.round(height / 12);

export function stampCanvas(context, frame, milliseconds = Date.now()) {
  for (const { left, right, top, bottom, isWhite } of cells(frame, milliseconds, context.canvas.width, context.canvas.height)) {
    context.fillStyle = isWhite ? "white" : "black";
    context.fillRect(left, top, right - left, bottom - top);
  }
}

// Into I420 samples.
export function stampSamples(samples, width, height, frame, milliseconds = Date.now()) {
  for (const { left, right, top, bottom, isWhite } of cells(frame, milliseconds, width, height)) {
    for (let y = top; y < bottom; y++) samples.fill(isWhite ? WHITE : BLACK, y * width + left, y * width + right);
  }
  for (const start of [width * height, (width * height * 5) / 4]) {
    samples.fill(GREY, start, start + (Math.ceil(bandOf(height) / 2) * width) / 2);
  }
}
