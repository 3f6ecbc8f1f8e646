// Asks for one key, one request after another, and prints the longest wait in milliseconds.
// Arguments: port, seconds, and optionally a file and the text to write to it once the probe is warm.

import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';

const [port, seconds, file, text] = process.argv.slice(2);
const socket = connect({ host: '127.0.0.1', port: Number(port), noDelay: true });

async function longestWait(millis: number): Promise<number> {
  let longest = 0;
  for (let now = performance.now(), end = now + millis; now < end; ) {
    socket.write('GET /rate/probe HTTP/1.1\r\nHost: localhost\r\n\r\n');
    const [answer] = await once(socket, 'data');
    if (!String(answer).startsWith('HTTP/1.1 200')) throw new Error(`The probe was refused: ${answer}`);
    const sent = now;
    now = performance.now();
    longest = Math.max(longest, now - sent);
  }
  return longest;
}

await longestWait(1000);
if (file) writeFileSync(file, text);
console.log(await longestWait(Number(seconds) * 1000));
socket.destroy();
