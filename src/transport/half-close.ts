import type { Socket } from 'node:net';

/** A reset that takes longer than twice this to come back is not waited for. */
const LAST_CHECK_MILLIS = 256;

const probed = new WeakSet<Socket>();

type Send = (chunk?: unknown, ...rest: unknown[]) => unknown;

/** Leaves out the first byte of whatever is next written to the socket. */
function skipFirstByte(socket: Socket): void {
  let due = true;
  for (const method of ['write', 'end'] as const) {
    const send = socket[method].bind(socket) as Send;
    const skipping: Send = (chunk, ...rest) => {
      if (!due || !(typeof chunk === 'string' || chunk instanceof Uint8Array) || chunk.length === 0)
        return send(chunk, ...rest);
      due = false;
      return send(chunk.slice(1), ...rest);
    };
    Object.assign(socket, { [method]: skipping });
  }
}

/**
 * Finds out whether an HTTP/1.1 client that stopped sending before its answer has left. One that closed its
 * connection and one that only shut its sending side look the same until they are sent something: the first resets
 * the connection, which destroys the socket. So the first byte of the answer, always the `H` of `HTTP`, is sent ahead
 * of the rest. If an answer has begun, its bytes do the same job.
 */
export function probeHalfClosed(socket: Socket, atAnswerStart: boolean): void {
  if (!socket.writable || probed.has(socket)) return;
  probed.add(socket);
  if (atAnswerStart) {
    socket.write('H');
    skipFirstByte(socket);
  }
  // Node reads no more from a socket that has ended, so only a write, even an empty one, shows the reset.
  const check = (nextMillis: number): void => {
    if (!socket.writable) return;
    socket.write('');
    if (nextMillis <= LAST_CHECK_MILLIS) setTimeout(check, nextMillis, 2 * nextMillis).unref();
  };
  check(1);
}
