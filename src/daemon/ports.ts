import { invalidArgument } from '../base/failure.js';
import { portToShare } from '../transport/listen.js';
import type { Settings } from './settings.js';

/** A port beside the first. It serves the same. Plain data. */
export interface ExtraPort {
  /** Its field in the log. */
  readonly name: string;
  /** The setting that chose it. */
  readonly flag: string;
  readonly host: string | undefined;
  readonly port: number;
  /** Whether it serves without TLS even if there is a certificate. */
  readonly plain: boolean;
}

/** The extra ports that the settings ask for. With several I/O threads, each has its number already. */
export async function extraPorts(settings: Settings): Promise<ExtraPort[]> {
  const { host, port: first, grpcPort, tlsGrpcOnly, envoy, ioThreads } = settings;
  if (tlsGrpcOnly && (grpcPort === undefined || (grpcPort === first && first !== 0)))
    throw invalidArgument('TLS on the gRPC port alone needs a --grpc-port that differs from --port.');
  const wanted = [
    { name: 'grpc_port', flag: '--grpc-port', host: envoy?.grpcHost ?? host, port: grpcPort, plain: false },
    {
      name: 'debug_port',
      flag: 'DEBUG_PORT',
      host: envoy?.debugHost ?? host,
      port: envoy?.debugPort,
      plain: tlsGrpcOnly,
    },
  ];
  const ports: ExtraPort[] = [];
  for (const { port, ...rest } of wanted) {
    if (port === undefined || (port !== 0 && port === first && rest.host === host)) continue;
    ports.push({ ...rest, port: ioThreads > 1 ? await portToShare(rest.host, port, rest.flag) : port });
  }
  return ports;
}
