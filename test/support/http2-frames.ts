/** An HTTP/2 frame with a payload of under 256 bytes. */
export function h2Frame(type, flags, id, payload) {
  const head = Buffer.from([0, 0, payload.length, type, flags, 0, 0, 0, 0]);
  head.writeUInt32BE(id, 5);
  return Buffer.concat([head, Buffer.from(payload)]);
}
