import type { ServerHttp2Stream } from 'node:http2';

/** The streams of one connection. Those that are open but no longer `deciding` wait only for the client to read. */
export class SessionLoad {
  open = 0;
  deciding = 0;
  /** Since a stream last opened or closed. */
  quietMillis = 0;
  /** Since a stream last closed or drained, while answers have been waiting to be read. */
  stalledMillis = 0;
  /** Since it was sent a ping that it has not answered. */
  pingedMillis: number | undefined = undefined;
  /** Streams that were decided before their request had ended. */
  private readonly unended = new Set<ServerHttp2Stream>();
  /** Streams whose answer may be written in parts, as the client reads them. */
  private readonly streamed = new Set<ServerHttp2Stream>();

  get waitsForReader(): boolean {
    return this.open > this.deciding || [...this.streamed].some((stream) => stream.writableNeedDrain);
  }

  mayStream(stream: ServerHttp2Stream): void {
    this.streamed.add(stream);
    stream.on('close', () => this.streamed.delete(stream));
    stream.on('drain', () => {
      this.stalledMillis = 0;
    });
  }

  decided(stream: ServerHttp2Stream): void {
    this.deciding--;
    if (stream.endAfterHeaders || stream.readableEnded || stream.destroyed) return;
    this.unended.add(stream);
    stream.on('close', () => this.unended.delete(stream));
  }

  /** Closes the streams whose answer has gone out whole. Left open, they would pass for a client that does not read. */
  closeAnswered(): void {
    for (const stream of this.unended) if (stream.state.localClose) stream.close();
  }
}
