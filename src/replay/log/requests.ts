import { Failure } from '../../base/failure.js';
import type { Units } from '../../limits/amounts.js';
import { MAX_UNITS } from '../../limits/limit.js';
import type { Values } from './fields.js';
import { DEFAULT_TEMPLATE, KeyTemplate, WantedFields } from './keys.js';
import type { TimeReader } from './times.js';

/** One request of a log. */
export interface LoggedRequest {
  /** Epoch milliseconds. */
  time: number;
  readonly keys: readonly string[];
  readonly cost: number;
  readonly units: Units | undefined;
  /** The log shows that it was answered with 429. */
  readonly wasRefused: boolean;
}

export interface RequestLine extends LoggedRequest {
  readonly file: string;
  readonly line: number;
}

export interface RequestOptions {
  /** Templates, one for each key of a request. */
  readonly keys?: readonly string[];
  readonly trustedProxies?: readonly string[];
  /** The names of fields. */
  readonly time?: string;
  readonly cost?: string;
  /** The field that holds each unit. */
  readonly units?: Readonly<Record<string, string>>;
}

/** `1200`, `1200.0`, `1.2e3` and `1,200`. `1.200` could be either of two numbers, so it is neither. */
function amountIn(written: string): number | undefined {
  if (/^\d{1,9}$/.test(written)) return Number(written);
  const text = written.normalize('NFKC');
  if (/^\d{1,3}\.\d{3}$/.test(text)) return undefined;
  const grouped = /^[1-9]\d{0,2}([,.\s']\d{3})+$/.test(text);
  const plain = grouped ? text.replace(/\D/g, '') : text.replace(',', '.');
  const value = /^\d[\d.e+]*$/i.test(plain) ? Number(plain) : Number.NaN;
  return Number.isInteger(value) && value <= MAX_UNITS ? value : undefined;
}

/** Says which fields it needs, and makes a request of their values. */
export class RequestMaker {
  private readonly wanted = new WantedFields();
  private readonly field: Record<
    'time' | 'date' | 'status' | 'logger' | 'duration',
    (values: Values) => string | undefined
  >;
  private readonly templates: KeyTemplate[];
  private readonly amounts: { unit?: string; name: string; of(values: Values): string | undefined }[];

  constructor({ keys = [], trustedProxies = [], time = 'time', cost, units = {} }: RequestOptions) {
    const { wanted } = this;
    this.field = {
      time: wanted.add(time),
      date: wanted.add('date'),
      status: wanted.add('status'),
      logger: wanted.add('logger'),
      duration: wanted.add('duration'),
    };
    this.templates = (keys.length > 0 ? keys : [DEFAULT_TEMPLATE]).map(
      (template) => new KeyTemplate(template, wanted, trustedProxies),
    );
    this.amounts = [
      ...(cost === undefined ? [] : [{ name: cost, of: wanted.add(cost) }]),
      ...Object.entries(units).map(([unit, name]) => ({ unit, name, of: wanted.add(name) })),
    ];
  }

  /** The time comes first. */
  get fields(): readonly string[] {
    return this.wanted.names;
  }

  /** Some tables have the date in one column and the time of day in another. */
  timeText(values: Values): string | undefined {
    const time = this.field.time(values);
    const date = this.field.date(values);
    return date !== undefined && time !== undefined && /^\d\d?:/.test(time) ? `${date} ${time}` : time;
  }

  /** The request, or why there is none. */
  make(values: Values, times: TimeReader, file: string, line: number): RequestLine | string {
    const text = this.timeText(values);
    if (text === undefined) return 'no time';
    const time = times.read(text);
    if (time === undefined) return 'a time that cannot be read';
    const keys = this.keysOf(values);
    if (typeof keys === 'string') return keys;
    let cost = 1;
    let units: Units | undefined;
    for (const { unit, name, of } of this.amounts) {
      const amount = amountIn(of(values) ?? (unit === undefined ? '1' : '0'));
      if (amount === undefined) return `${name} is not a whole number up to a billion`;
      if (unit === undefined) cost = amount;
      else units = [...(units ?? []), [unit, amount]];
    }
    const wasRefused = this.field.status(values) === '429';
    return { time: time - this.millisServed(values), keys, cost, units, wasRefused, file, line };
  }

  /** Caddy stamps a request when it ends, but it was decided when it began. */
  private millisServed(values: Values): number {
    if (!this.field.logger(values)?.startsWith('http.log.access')) return 0;
    const seconds = Number(this.field.duration(values));
    return seconds > 0 && seconds < 86_400 ? Math.round(seconds * 1000) : 0;
  }

  private keysOf(values: Values): string[] | string {
    let keys: string[] | undefined;
    try {
      for (const template of this.templates) {
        const key = template.keyOf(values);
        if (key !== undefined && !keys?.includes(key)) keys = keys ? [...keys, key] : [key];
      }
    } catch (error) {
      if (error instanceof Failure) return 'a key that is over 1,024 bytes or not valid Unicode';
      throw error;
    }
    return keys ?? this.templates[0].lack;
  }
}
