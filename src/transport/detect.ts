import type { Socket } from 'node:net';

export const HTTP2_PREFACE = 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n';

/** Which preface the bytes begin with: its index, -1 for none, or undefined while that depends on more bytes. */
function matchPreface(bytes: Buffer, prefaces: readonly string[]): number | undefined {
  let undecided = false;
  for (const [index, preface] of prefaces.entries()) {
    const start = bytes.toString('latin1', 0, preface.length);
    if (start === preface) return index;
    undecided ||= preface.startsWith(start);
  }
  return undecided ? undefined : -1;
}

/** Reads until the first bytes, which may come split, tell the protocol. It then pauses the socket and hands them over. */
export function detect(
  socket: Socket,
  prefaces: readonly string[],
  found: (index: number, bytes: Buffer) => void,
): void {
  let bytes: Buffer = Buffer.alloc(0);
  const giveUp = (): void => {
    socket.destroy();
  };
  const look = (chunk: Buffer): void => {
    bytes = bytes.length === 0 ? chunk : Buffer.concat([bytes, chunk]);
    const index = matchPreface(bytes, prefaces);
    if (index === undefined) return;
    socket.pause().off('data', look).off('end', giveUp);
    found(index, bytes);
  };
  socket.on('data', look).on('end', giveUp);
}
