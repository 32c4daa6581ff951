import { setTimeout as sleep } from 'node:timers/promises';
import { type Client, createClient } from '@rxkeeper/core';
import { updateConfig } from '@rxkeeper/discovery';
import { queueCounts } from '@rxkeeper/queues';
import { type FaultProxy, startFaultProxy, type TestZooKeeper } from '@rxkeeper/testing';
import { until } from '../../support/server';
import { Instance } from './instance';
import { Warehouse } from './warehouse';

const JOBS = Array.from({ length: 8 }, (_, index) => `slow-job-${index}`);

/** Processes of the example service, and what can befall them. The first leads, and has 8 jobs running throughout. */
export class Shop {
  private readonly warehouse = new Warehouse();
  private readonly instances: Instance[] = [];
  private first!: Instance;
  private second!: Instance;
  private readonly observer: Client;
  private proxy?: FaultProxy;
  private url = '';

  private constructor(private readonly zookeeper: TestZooKeeper) {
    this.observer = createClient({ ...zookeeper.options, sessionTimeoutMs: 90_000 });
  }

  static async open(zookeeper: TestZooKeeper, { sessionTimeoutMs = 15_000 } = {}): Promise<Shop> {
    const shop = new Shop(zookeeper);
    try {
      shop.url = await shop.warehouse.listen();
      shop.first = await shop.start('first', zookeeper.connectString, sessionTimeoutMs);
      for (const job of JOBS) await shop.first.call('POST', `/orders/${job}/return`);
      await until(() => shop.warehouse.find({ task: 'restock' }).length === JOBS.length && shop.leads('first'));
      return shop;
    } catch (error) {
      await shop.close();
      throw error;
    }
  }

  async addSecond({ sessionTimeoutMs = 9000 } = {}): Promise<void> {
    this.proxy = await startFaultProxy(this.zookeeper.connectString);
    this.second = await this.start('second', this.proxy.connectString, sessionTimeoutMs);
  }

  /** Restarts each server in turn, under steady requests to every process. */
  async restartServers(): Promise<{ requests: number; failed: string[]; interruptions: number }> {
    const traffic = this.steadyRequests(this.instances);
    for (const server of this.zookeeper.servers) {
      await traffic.flows();
      await server.restart();
    }
    await traffic.flows();
    const [terms, jobs] = [this.warehouse.find({ round: 0 }), this.warehouse.find({ task: 'restock' })];
    const stopped = this.warehouse.find({ aborted: true });
    return { ...(await traffic.stop()), interruptions: terms.length - 1 + jobs.length - JOBS.length + stopped.length };
  }

  async shipOneOrderTwice(): Promise<{ overlapped: boolean; shippedBy: string[] }> {
    const order = 'slow-order';
    const shipments = () => this.warehouse.find({ order });
    const answers = [this.first.ship(order)];
    await until(() => shipments().length === 1);
    answers.push(this.second.ship(order));
    await until(async () => (await this.observer.run((it) => it.children(`/shop/orders/${order}`))).length === 2);
    const overlapped = shipments().length > 1;
    this.warehouse.finish(...shipments());
    await until(() => shipments().length === 2);
    this.warehouse.finish(...shipments());
    await Promise.all(answers);
    return { overlapped, shippedBy: shipments().map(({ by }) => by) };
  }

  /** Cuts the second process off until its session has expired, with two requests under way and more coming. */
  async expireSecond(): Promise<{ underWay: number; failed: string[] }> {
    const { second } = this;
    const orders = ['slow-cut-1', 'slow-cut-2'];
    const answers = orders.map((order) => second.ship(order));
    await until(() => orders.every((order) => this.warehouse.find({ order }).length > 0));
    this.proxy?.cut();
    await second.reaches('connecting');
    const traffic = this.steadyRequests([second]);
    await this.observer.run((session) => updateConfig(session, '/shop/settings', () => ({ carrier: 'pigeon' })));
    this.proxy?.heal();
    await traffic.flows();
    await until(async () => (await second.ship('probe')).carrier === 'pigeon');
    const codes = (await Promise.all(answers)).flatMap(({ code }) => code ?? []);
    return { underWay: orders.length, failed: [...codes, ...(await traffic.stop()).failed] };
  }

  /** Sends the first process SIGTERM with a request under way, and then lets that and its jobs end. */
  async terminateFirst(): Promise<{ exitCode: number | null; runs: number[]; ledEarly: boolean; handOverMs: number }> {
    const { first, second, warehouse } = this;
    const [last, ...others] = warehouse.find({ task: 'restock' });
    const answer = first.ship('slow-last');
    const shipment = await until(() => warehouse.find({ order: 'slow-last' })[0]);
    first.kill('SIGTERM');
    await until(() => first.closing());
    warehouse.finish(shipment, ...others);
    const { code } = await answer;
    if (code) throw new Error(`The request that was under way failed with ${code}.`);
    // The first has room again, and must leave this one to the second.
    await second.call('POST', '/orders/late/return');
    await until(() => warehouse.find({ order: 'late', by: 'second' }).length > 0);
    const ledEarly = this.leads('second');
    const endedAt = performance.now();
    warehouse.finish(last!);
    await until(() => this.leads('second') && first.exitCode !== null);
    const counts = () => this.observer.run((session) => queueCounts(session, '/shop/returns'));
    await until(async () => Object.values(await counts()).every((count) => count === 0));
    return {
      exitCode: first.exitCode,
      runs: JOBS.map((order) => warehouse.find({ order }).length),
      ledEarly,
      handOverMs: Math.round(warehouse.find({ task: 'count', by: 'second' })[0]!.at - endedAt),
    };
  }

  async close(): Promise<void> {
    for (const instance of this.instances) instance.kill('SIGKILL');
    this.warehouse.close();
    await Promise.all([this.observer.close({ drainMs: 0 }), this.proxy?.stop()]);
  }

  private leads(by: string): boolean {
    return this.warehouse.find({ task: 'count', by }).length > 0;
  }

  private async start(name: string, servers: string, timeoutMs: number): Promise<Instance> {
    const env = { NAME: name, ZK_CONNECT: servers, ZK_TIMEOUT_MS: String(timeoutMs), WAREHOUSE_URL: this.url };
    const instance = new Instance(env);
    this.instances.push(instance);
    await instance.reaches('connected');
    return instance;
  }

  /** Keeps three requests going to each of `instances`, which contend for the same orders. */
  private steadyRequests(instances: readonly Instance[]) {
    const failed: string[] = [];
    let going = true;
    const lanes = instances.flatMap((instance) => ['a', 'b', 'c'].map((order) => ({ instance, order, answers: 0 })));
    const ended = lanes.map(async (lane) => {
      for (; going; lane.answers++) {
        const { code } = await lane.instance.ship(lane.order).catch((error) => ((going = false), { code: `${error}` }));
        if (code) failed.push(code);
        await sleep(20);
      }
    });
    return {
      /** Resolves once each lane has had a few more answers. */
      flows(): Promise<unknown> {
        const goals = lanes.map(({ answers }) => answers + 3);
        return until(() => !going || lanes.every(({ answers }, index) => answers >= goals[index]!));
      },
      async stop(): Promise<{ requests: number; failed: string[] }> {
        going = false;
        await Promise.all(ended);
        return { requests: lanes.reduce((sum, { answers }) => sum + answers, 0), failed };
      },
    };
  }
}
