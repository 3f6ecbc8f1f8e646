import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempDir } from './cleanup.js';
import { need } from './services.js';
import { run } from './weir.js';

/** A new self-signed certificate for loopback: its files, the variables that serve it, and `ca` to trust it. */
export async function makeCertificate(context) {
  const dir = tempDir();
  const [cert, key] = [join(dir, 'cert.pem'), join(dir, 'key.pem')];
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=weir-test';
  const names = 'subjectAltName=DNS:localhost,IP:127.0.0.1';
  const { code, stderr } = await run(need(context, 'openssl'), [
    ...request.split(' '),
    '-addext',
    names,
    '-out',
    cert,
    '-keyout',
    key,
  ]);
  if (code !== 0) throw new Error(stderr);
  return {
    cert,
    key,
    ca: readFileSync(cert),
    env: { TLS_CERT_FILE: cert, TLS_KEY_FILE: key, TLS_CA_FILE: cert },
  };
}
