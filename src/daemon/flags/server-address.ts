/** `HOST:PORT` or an HTTP origin, as an origin with its port. Undefined for anything else. */
export function serverAddress(text: string): string | undefined {
  const full = /^[^/]+:\d+$/.test(text) ? `http://${text}` : text;
  const url = URL.canParse(full) ? new URL(full) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.href !== `${url.origin}/`) return undefined;
  return url.port ? url.origin : `${url.origin}:${url.protocol === 'https:' ? 443 : 80}`;
}
