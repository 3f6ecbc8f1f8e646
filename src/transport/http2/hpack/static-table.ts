const names = (list: string): [string, string][] => list.split(/\s+/).map((name) => [name, '']);
const values = (name: string, list: string): [string, string][] =>
  list.split(' ').map((value) => [name, value]);

/** RFC 7541, appendix A. The first has the index 1. */
export const STATIC_TABLE: readonly (readonly [name: string, value: string])[] = [
  ...names(':authority'),
  ...values(':method', 'GET POST'),
  ...values(':path', '/ /index.html'),
  ...values(':scheme', 'http https'),
  ...values(':status', '200 204 206 304 400 404 500'),
  ...names('accept-charset'),
  ['accept-encoding', 'gzip, deflate'],
  ...names(`accept-language accept-ranges accept access-control-allow-origin age allow authorization
    cache-control content-disposition content-encoding content-language content-length content-location
    content-range content-type cookie date etag expect expires from host if-match if-modified-since
    if-none-match if-range if-unmodified-since last-modified link location max-forwards proxy-authenticate
    proxy-authorization range referer refresh retry-after server set-cookie strict-transport-security
    transfer-encoding user-agent vary via www-authenticate`),
];

export const FIRST_DYNAMIC_INDEX = STATIC_TABLE.length + 1;

/** What a field takes of a table, or of the bound on a header list. */
export const sizeOf = (name: string, value: string): number => name.length + value.length + 32;
