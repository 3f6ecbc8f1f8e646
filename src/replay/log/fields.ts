const ADDRESS_NAMES = `request.client_ip request.remote_ip request.remote_addr client_ip remote_addr remote_ip
  remote_address downstream_remote_address_without_port downstream_remote_address ip ip_address client_address
  source_ip c-ip address client`;

/** What logs call each well-known field, best first. Any other field may be a request's header. */
const OTHER_NAMES: Record<string, string> = {
  time: `start_time timestamp ts msec time_iso8601 time_local datetime time_utc timestamp_utc time_ms timestamp_ms
    time_millis epoch epoch_ms unix_time event_time created_at requested_at at date`,
  ip: ADDRESS_NAMES,
  remoteaddr: ADDRESS_NAMES,
  date: '',
  logger: '',
  duration: '',
  key: 'rate_key rate_limit_key',
  user: 'remote_user user_id username',
  method: 'request.method request_method cs-method',
  uri: 'request.uri request_uri path url cs-uri-stem',
  host: 'request.host http_host authority',
  status: 'response_code status_code sc-status',
  agent: 'request.headers.user-agent user_agent http_user_agent',
  referer: 'request.headers.referer http_referer referrer',
  forwardedfor: 'request.headers.x-forwarded-for x_forwarded_for http_x_forwarded_for',
};

/** `Client IP`, `client_ip` and `clientIp (v4)` are one name. */
export const plainName = (name: string): string =>
  name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/\(.*\)|\[.*\]|[^\p{L}\p{N}]/gu, '');

/** The plain names under which a log may hold this field, best first. */
export function namesOf(field: string): string[] {
  const name = plainName(field);
  const others = Object.hasOwn(OTHER_NAMES, name)
    ? (OTHER_NAMES[name].match(/\S+/g) ?? [])
    : [`request.headers.${name}`, `http_${name}`];
  return [name, ...others.map(plainName)];
}

/** The place of a field among `columns`, or -1. A field may also be a column's number, from 1. */
export function columnOf(field: string, columns: readonly string[]): number {
  const plain = columns.map(plainName);
  const named = namesOf(field).find((name) => plain.includes(name));
  if (named !== undefined) return plain.indexOf(named);
  return /^\d+$/.test(field) && Number(field) <= columns.length ? Number(field) - 1 : -1;
}

/** A line's value for each of the fields that were asked for. */
export type Values = (string | undefined)[];

/** The record goes on in the next line. */
export const UNFINISHED = Symbol('unfinished');

/** One way of writing a log. */
export interface Format {
  /** The fields that the file has, as far as its first lines show, for a message. */
  readonly fields: readonly string[];
  /** The lines at the top that hold no requests. */
  readonly headerLines: number;
  /** The records in a line, usually one; or why it cannot be read. */
  read(line: string): Values[] | string | typeof UNFINISHED;
}
