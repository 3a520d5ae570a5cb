// Prints the centre of pressure.
// Start `daq run`, then: npm install && node subscriber.js [ADDRESS] [MESSAGES]

import { decode } from "@msgpack/msgpack";
import { Subscriber } from "zeromq";

const address = process.argv[2] ?? "tcp://127.0.0.1:5555";
const messages = Number(process.argv[3] ?? Infinity);

/**
 * A message's rows, each with its values by column. `data` is a view into the payload at any
 * offset, where a Float64Array would throw unless that happens to be a multiple of 8.
 */
function rowsOf({ columns, data }) {
  const view = new DataView(data.buffer, data.byteOffset, data.byteLength);
  const rows = [];
  for (let start = 0; start < data.byteLength; start += 8 * columns.length) {
    const values = columns.map((name, column) => [name, view.getFloat64(start + 8 * column, true)]);
    rows.push(Object.fromEntries(values));
  }
  return rows;
}

const socket = new Subscriber({ receiveTimeout: 10_000 });
socket.subscribe("plate.cop");
socket.connect(address);

let run, expected;
try {
  for (let count = 0; count < messages; count++) {
    const [, payload] = await socket.receive();
    const message = decode(payload);
    const rows = rowsOf(message);

    if (message.run === run && message.first !== expected) {
      console.log(`${message.first - expected} samples are missing`);
    }
    run = message.run;
    expected = message.first + rows.length;

    const { ap_mm, ml_mm, fz_n } = rows.at(-1);
    console.log(`AP ${ap_mm.toFixed(1)} mm   ML ${ml_mm.toFixed(1)} mm   Fz ${fz_n.toFixed(1)} N`);
  }
} catch (error) {
  if (error.code !== "EAGAIN") throw error;
  console.error(`Nothing comes from ${address}. Is \`daq run\` running?`);
  process.exitCode = 1;
} finally {
  socket.close();
}
