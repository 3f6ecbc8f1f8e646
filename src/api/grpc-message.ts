/**
 * Text as the `grpc-message` header carries it. Only `%` and what is not printable ASCII are percent-encoded, as the
 * protocol asks: old clients decode nothing, and would show every `%20`.
 */
export function encodeGrpcMessage(text: string): string {
  return text
    .trim()
    .toWellFormed()
    .replace(/[^ -$&-~]+/g, encodeURIComponent);
}
