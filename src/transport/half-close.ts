import type { Socket } from 'node:net';

/** How every answer begins. */
const START = 'HTTP/1.1 ';
/** When each byte after the first two is sent. A reset that takes longer than the last is not waited for. */
const CHECK_MILLIS = [1, 3, 10, 30, 100, 300, 1000];

const probed = new WeakSet<Socket>();

type Send = (chunk?: unknown, ...rest: unknown[]) => unknown;

/** Returns a way to send the next answer's start a byte at a time. The answer is then written without those bytes. */
function sendAhead(socket: Socket): () => void {
  const write = socket.write.bind(socket);
  let sent = 0;
  let begun = false;
  for (const method of ['write', 'end'] as const) {
    const send = socket[method].bind(socket) as Send;
    const skipping: Send = (chunk, ...rest) => {
      if (begun || !(typeof chunk === 'string' || chunk instanceof Uint8Array) || chunk.length === 0)
        return send(chunk, ...rest);
      begun = true;
      return send(chunk.slice(sent), ...rest);
    };
    Object.assign(socket, { [method]: skipping });
  }
  return () => write(begun ? '' : START[sent++]);
}

/**
 * Finds out whether an HTTP/1.1 client that stopped sending before its answer has left. One that closed its
 * connection and one that only shut its sending side look the same until they are sent something: the first resets
 * the connection. Node reads no more from a socket that has ended, so it takes a further write to see the reset,
 * which destroys the socket. If an answer has begun, its bytes are the first write.
 */
export function probeHalfClosed(socket: Socket, atAnswerStart: boolean): void {
  if (!socket.writable || probed.has(socket)) return;
  probed.add(socket);
  const send = atAnswerStart ? sendAhead(socket) : () => socket.write('');
  const check = (): unknown => socket.writable && send();
  // On the same machine, the reset is back before the first write returns.
  check();
  check();
  for (const millis of CHECK_MILLIS) setTimeout(check, millis).unref();
}
