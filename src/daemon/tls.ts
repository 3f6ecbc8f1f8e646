import { createPrivateKey, X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { Failure, messageOf } from '../base/failure.js';
import type { Log } from '../base/log.js';
import { Live } from '../config/live.js';
import { fileSource, type Source } from '../config/source.js';
import type { Credentials } from '../transport/listener.js';
import type { Settings } from './settings.js';

/** Two files as one source, so that a certificate is never put in force with the key of another. */
function pairSource(certFile: string, keyFile: string): Source {
  const files = [fileSource(certFile), fileSource(keyFile)];
  return {
    name: `${certFile} and ${keyFile}`,
    async read() {
      const [cert, key] = await Promise.all(files.map((file) => file.read()));
      return Buffer.from(
        JSON.stringify({ cert: cert.toString(), key: key.toString() } satisfies Credentials),
      );
    },
    async watch(changed) {
      const stops = await Promise.all(files.map((file) => file.watch(changed)));
      return async () => void (await Promise.all(stops.map((stop) => stop())));
    },
  };
}

/** A parser from a function that throws on bad content. */
function parser<T>(read: (bytes: Buffer) => T, wanted: string) {
  return async (bytes: Buffer, name: string) => {
    try {
      return { value: read(bytes), warnings: [] };
    } catch (error) {
      throw new Failure('invalid_argument', `${name}: not ${wanted} (${messageOf(error)}).`);
    }
  };
}

function readCredentials(bytes: Buffer): Credentials {
  const credentials: Credentials = JSON.parse(bytes.toString());
  // A context takes an empty file for none, and a key of another type for a second identity.
  if (!new X509Certificate(credentials.cert).checkPrivateKey(createPrivateKey(credentials.key)))
    throw new Error('they do not match');
  createSecureContext(credentials);
  return credentials;
}

function readAuthorities(bytes: Buffer): string {
  // As bytes, DER would pass too, and TLS would then trust nobody.
  const text = bytes.toString();
  new X509Certificate(text);
  return text;
}

export interface Tls {
  readonly credentials: Live<Credentials | undefined>;
  readonly authorities: Live<string | undefined>;
}

export async function loadTls({ tlsCertFile, tlsKeyFile, tlsCaFile }: Settings, log: Log): Promise<Tls> {
  const credentials = new Live<Credentials | undefined>(undefined);
  const authorities = new Live<string | undefined>(undefined);
  if (tlsCertFile && tlsKeyFile) {
    await credentials.follow(
      pairSource(tlsCertFile, tlsKeyFile),
      parser(readCredentials, 'a PEM certificate and its key'),
      log,
    );
  } else if (tlsCertFile || tlsKeyFile) {
    throw new Failure(
      'invalid_argument',
      'TLS needs both TLS_CERT_FILE and TLS_KEY_FILE; set the other too.',
    );
  }
  if (tlsCaFile)
    await authorities.follow(fileSource(tlsCaFile), parser(readAuthorities, 'PEM certificates'), log);
  return { credentials, authorities };
}
