import type { SaslOptions, TlsOptions } from '@rxkeeper/core';
import { makeCertificates } from './certificates';

/** What TLS and SASL take, on the servers and in a session. */
export interface Security {
  /** For each server's data folder. Those that are not needed are empty. */
  readonly files: Record<'server.pem' | 'ca.pem' | 'jaas.conf', string>;
  /** Java system properties, for a server that has the files in `dataDir`. */
  properties(dataDir: string): Record<string, string>;
  readonly session: { tls?: TlsOptions; sasl?: SaslOptions };
}

export function securityOf(tls: boolean | 'mutual', saslUsers: Record<string, string>): Security {
  const certificates = tls ? makeCertificates() : undefined;
  const users = Object.entries(saslUsers);
  const [first] = users;
  const logins = users.map(([name, password]) => `user_${name}="${password.replace(/["\\]/g, '\\$&')}"`);
  return {
    files: {
      'server.pem': certificates ? certificates.server.key + certificates.server.cert : '',
      'ca.pem': certificates?.ca ?? '',
      'jaas.conf': first
        ? `Server { org.apache.zookeeper.server.auth.DigestLoginModule required ${logins.join(' ')}; };\n`
        : '',
    },
    properties: (dataDir) => ({
      ...(certificates && {
        'zookeeper.serverCnxnFactory': 'org.apache.zookeeper.server.NettyServerCnxnFactory',
        'zookeeper.ssl.keyStore.location': `${dataDir}/server.pem`,
        'zookeeper.ssl.trustStore.location': `${dataDir}/ca.pem`,
        'zookeeper.ssl.clientAuth': tls === 'mutual' ? 'need' : 'none',
      }),
      ...(first && {
        'java.security.auth.login.config': `${dataDir}/jaas.conf`,
        'zookeeper.authProvider.sasl': 'org.apache.zookeeper.server.auth.SASLAuthenticationProvider',
      }),
    }),
    session: {
      ...(certificates && { tls: { ca: certificates.ca, ...(tls === 'mutual' && certificates.client) } }),
      ...(first && { sasl: { mechanism: 'DIGEST-MD5', username: first[0], password: first[1] } }),
    },
  };
}
