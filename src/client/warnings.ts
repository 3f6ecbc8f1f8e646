import { quote } from '../base/failure.js';

/** A program that makes up option names as it runs must not fill the memory or the log. */
const MAX_WARNINGS = 100;
const warned = new Set<string>();

/** Emits a process warning, once for each message. */
export function warn(message: string): void {
  if (warned.has(message) || warned.size >= MAX_WARNINGS) return;
  warned.add(message);
  process.emitWarning(message, { type: 'WeirWarning' });
}

/** What other limiters, and Weir's own config file, call our options. Each is written as `plain` leaves it. */
const OTHER_NAMES: Readonly<Record<string, string>> = {
  limit: 'max points requests maxrequests maxrequestsperwindow tokensperinterval rate limits',
  limits: 'rate rates limit',
  windowMillis: 'duration interval timewindow period per ttl',
  burst: 'capacity bucketsize',
  algorithm: 'type kind strategy',
  maxConcurrent: 'concurrency concurrent',
  maxQueue: 'queue queuesize maxqueuesize maxrequestsinqueue maxwaiters',
  maxWaiters: 'queue queuesize maxqueuesize maxqueue',
  blockFor: 'block blockduration ban',
  shadow: 'dryrun',
  store: 'storeclient redis client',
  key: 'keys keygenerator getkey keyfn keyfunc',
  header: 'name headername',
  hash: 'hashed',
  prefix: 'keyprefix namespace',
  skip: 'allowlist whitelist',
  count: 'skipsuccessfulrequests skipfailedrequests requestwassuccessful',
  headers: 'standardheaders legacyheaders addheaders enabledraftspec',
  trustedProxies: 'trustproxy trustproxies proxies',
  limiter: 'client store limit limits max window timewindow points duration onfailure',
  client: 'limiter weir',
  cost: 'weight points amount count',
  units: 'tokens',
  maxWaitMillis: 'timeout wait canwait',
  signal: 'abortsignal',
  timeoutMillis: 'requesttimeout',
  url: 'urls uri baseurl host endpoint server address',
  token: 'apikey auth authtoken authtokens password',
  onFailure: 'failopen failclosed passonstoreerror skiponerror fallback',
  wants: 'capacity',
  for: 'duration ttl expires',
};

/** A name without its case, its separators or its unit of time. */
const plain = (name: string): string =>
  name
    .toLowerCase()
    .replace(/[_-]/g, '')
    .replace(/(?<=...)(ms|millis|milliseconds|secs?|seconds)$/, '');

function adviceFor(name: string, known: readonly string[]): string {
  const given = plain(name);
  const meant =
    known.find((option) => plain(option) === given) ??
    known.find((option) => OTHER_NAMES[option]?.split(' ').includes(given));
  if (meant === 'limiter' && !['client', 'store'].includes(given))
    return `Set it on the limiter, as in new LocalLimiter({ limit, windowMillis }) or new WeirClient({ url, onFailure }).`;
  if (meant !== undefined) return `Use ${meant}.`;
  if (['maxwait', 'canwait', 'wait', 'signal'].includes(given) && known.includes('priority'))
    return 'Only wait(key, { maxWaitMillis, signal }) waits.';
  return `Its options are ${known.join(', ')}.`;
}

/**
 * Makes the check that warns of options which `owner` would ignore. It never throws, as programs that pass them run
 * today. The type makes `known` list every option.
 *
 * @example
 * const checkOptions = optionCheck<TakeOptions>('take', { cost: true, units: true, priority: true });
 * checkOptions(options);
 */
export function optionCheck<T>(owner: string, known: Record<keyof T, true>): (options: unknown) => void {
  const names = Object.keys(known);
  return (options) => {
    if (options === undefined || options === null) return;
    if (typeof options !== 'object' || Array.isArray(options)) {
      warn(
        `${owner} ignores a bare ${Array.isArray(options) ? 'list' : typeof options}. ${bareAdvice(names)}`,
      );
    } else if (options instanceof AbortSignal) {
      warn(`${owner} ignores a bare AbortSignal. Pass { signal } to wait.`);
    } else {
      for (const name of Object.keys(options)) {
        if (!Object.hasOwn(known, name) && (options as Record<string, unknown>)[name] !== undefined)
          warn(`${owner} ignores the option ${quote(name)}. ${adviceFor(name, names)}`);
      }
    }
  };
}

const bareAdvice = (names: readonly string[]): string =>
  `Pass an object with any of { ${names.join(', ')} }.`;
