// Run by scripts/check-kerberos, which unpacks a KDC into the folder that it names, and points Kerberos at that folder.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type Acl, connect, withLock } from 'rxkeeper';
import { startZooKeeper, type TestZooKeeper } from 'rxkeeper/testing';
import { freePorts } from '../../../packages/testing/src/real/ports';
import { startSupervisor } from '../../../packages/testing/src/real/supervisor';
import { until } from '../../support/server';

const REALM = 'RXKEEPER.TEST';
const SERVICE = 'zookeeper/127.0.0.1';
const at = (name: string): string => join(process.argv[2]!, name);
const tool = (name: string): string => at(`kdc/usr/sbin/${name}`);

/** No name is looked up: the realm's one KDC is given by its address. */
function makeRealm(port: number): void {
  const files = readdirSync(at('kdc'), { recursive: true, encoding: 'utf8' });
  const plugins = dirname(at(`kdc/${files.find((file) => file.endsWith('/db2.so'))}`));
  const config = `[libdefaults]
default_realm = ${REALM}
dns_lookup_kdc = false
dns_lookup_realm = false
dns_uri_lookup = false
dns_canonicalize_hostname = false
rdns = false
qualify_shortname = ""
udp_preference_limit = 1
[realms]
${REALM} = {
  kdc = 127.0.0.1:${port}
  kdc_listen = 127.0.0.1:${port}
  kdc_tcp_listen = 127.0.0.1:${port}
  database_name = ${at('principals')}
  key_stash_file = ${at('stash')}
}
[dbmodules]
db_module_dir = ${plugins}
[logging]
default = STDERR
`;
  writeFileSync(at('krb5.conf'), config);
  execFileSync(tool('kdb5_util'), ['create', '-s', '-P', 'unused'], { stdio: 'pipe' });
  for (const [principal, keytab] of Object.entries({ [SERVICE]: 'server.keytab', shop: 'shop.keytab' })) {
    execFileSync(tool('kadmin.local'), ['addprinc', '-randkey', principal], { stdio: 'pipe' });
    execFileSync(tool('kadmin.local'), ['ktadd', '-k', at(keytab), principal], { stdio: 'pipe' });
  }
}

function startServer(): Promise<TestZooKeeper> {
  const login = `useKeyTab=true keyTab="${at('server.keytab')}" storeKey=true principal="${SERVICE}@${REALM}"`;
  writeFileSync(at('jaas.conf'), `Server { com.sun.security.auth.module.Krb5LoginModule required ${login}; };\n`);
  return startZooKeeper({
    systemProperties: {
      'java.security.krb5.conf': at('krb5.conf'),
      'java.security.auth.login.config': at('jaas.conf'),
      'zookeeper.authProvider.sasl': 'org.apache.zookeeper.server.auth.SASLAuthenticationProvider',
      'zookeeper.kerberos.removeRealmFromPrincipal': 'true',
    },
  });
}

async function takeLock(zookeeper: TestZooKeeper): Promise<void> {
  const acl: Acl[] = [{ scheme: 'auth', id: '', permissions: ['read', 'write', 'create', 'delete', 'admin'] }];
  await using session = connect({ ...zookeeper.options, sasl: { mechanism: 'GSSAPI' }, acl });
  await using stranger = connect(zookeeper.options);
  const path = await withLock(session, '/locks/job', async (lease) => {
    assert.deepEqual((await session.getAcl(lease.path)).acl, [{ ...acl[0], scheme: 'sasl', id: 'shop' }]);
    await assert.rejects(stranger.get(lease.path), { code: 'NO_AUTH' });
    return lease.path;
  });
  console.log(`ok: held ${path} as sasl:shop, and a session without a ticket could not read it`);

  await session.create('/kept', 'secret');
  await zookeeper.servers[0].restart();
  assert.equal(String((await session.get('/kept')).data), 'secret');
  console.log('ok: logged in again after a restart of the server');

  await using lost = connect({
    ...zookeeper.options,
    sasl: { mechanism: 'GSSAPI', service: 'unknown' },
    connectTimeoutMs: 3000,
  });
  await assert.rejects(lost.exists('/'), { code: 'CONNECT_TIMEOUT', message: /Kerberos login to unknown@/ });
  console.log('ok: a service that the KDC does not know is named in the error');
}

async function main(): Promise<void> {
  makeRealm((await freePorts(1))[0]!);
  const supervisor = startSupervisor();
  try {
    writeFileSync(at('kdc.log'), '');
    supervisor.run(tool('krb5kdc'), ['-n'], at('kdc.log'));
    await until(() => readFileSync(at('kdc.log'), 'utf8').includes('commencing operation'));
    await using zookeeper = await startServer();
    await takeLock(zookeeper);
  } catch (error) {
    console.error(error, `\nThe KDC said:\n${readFileSync(at('kdc.log'), 'utf8')}`);
    process.exitCode = 1;
  } finally {
    await supervisor.stop();
  }
}
void main();
