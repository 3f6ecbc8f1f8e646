import { columnOf, type Format } from './fields.js';

const QUOTED = '"([^"\\\\]*(?:\\\\.[^"\\\\]*)*)"';
/** Apache's `vhost_combined` puts a host in front, and nginx's usual `main` puts X-Forwarded-For at the end. */
const LINE = new RegExp(
  `^\\s*(?:(\\S+):\\d+ (?=[\\da-f.:]+ ))?(\\S+) \\S+ (.{1,256}?) \\[(\\d[^\\]]{9,40})\\] ${QUOTED} (\\d{3}|-) (\\S+)` +
    `(?: ${QUOTED} ${QUOTED}(?: ${QUOTED})?)?`,
);
/** The groups of `LINE`, and then the words of the request. */
const FIELDS = 'host remote_addr user time request status bytes referer agent forwarded_for method uri'.split(
  ' ',
);
const REQUEST = FIELDS.indexOf('request') + 1;
const METHOD = FIELDS.indexOf('method');

export const isCombined = (line: string): boolean => LINE.test(line);

/** The common and combined logs of nginx and Apache. */
export function combinedFormat(wanted: readonly string[]): Format {
  const places = wanted.map((field) => (/^\d+$/.test(field) ? -1 : columnOf(field, FIELDS)));
  return {
    fields: FIELDS,
    headerLines: 0,
    read(line) {
      const match = LINE.exec(line);
      if (match === null) return 'not in the combined format';
      const valueAt = (place: number): string | undefined => {
        if (place < 0) return undefined;
        return place < METHOD ? match[place + 1] : match[REQUEST].split(' ')[place - METHOD];
      };
      return [places.map(valueAt)];
    },
  };
}
