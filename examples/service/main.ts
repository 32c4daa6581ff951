// ZK_CONNECT=127.0.0.1:2181 PORT=3000 node --import tsx examples/service/main.ts
import { createClient } from 'rxkeeper';
import { shippingService, type Warehouse } from './service';

const { ZK_CONNECT = '127.0.0.1:2181', ZK_TIMEOUT_MS = 15_000, PORT = 3000, WAREHOUSE_URL } = process.env;
const name = process.env.NAME ?? `shipping-${process.pid}`;

const warehouse: Warehouse = async (task, details, signal) => {
  const body = JSON.stringify({ task, by: name, ...details });
  if (!WAREHOUSE_URL) return console.log(body);
  const response = await fetch(WAREHOUSE_URL, { method: 'POST', body, signal });
  if (!response.ok) throw new Error(`The warehouse answered ${response.status} to ${body}.`);
};

const zk = createClient({ servers: ZK_CONNECT, sessionTimeoutMs: Number(ZK_TIMEOUT_MS) });
const app = shippingService(zk, name, warehouse);

// When both have closed, nothing is left to keep the process alive.
const shutDown = (): unknown => Promise.all([app.close(), zk.close({ drainMs: 20_000 })]);
process.once('SIGTERM', shutDown).once('SIGINT', shutDown);

void app.listen({ host: '127.0.0.1', port: Number(PORT) }).then((address) => console.log(`Listening at ${address}`));
