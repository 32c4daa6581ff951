import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { checkArgument } from './arguments';
import type { Member } from './deployment';
import { LOOPBACK } from './ports';

/** `looking` is running but without a quorum, and so serving no client. `down` is not answering at all. */
export type ServerRole = 'standalone' | 'leader' | 'follower' | 'looking' | 'down';

/** One real server. */
export interface TestServer {
  /** `127.0.0.1:port`, the same after a restart. As a connect string, it pins a client to this server. */
  readonly address: string;
  /** Kills the server with SIGKILL, and resolves once it is gone. Its data stays. */
  kill(): Promise<void>;
  /**
   * Starts the server again on its data, killing it first if it runs. Resolves once it serves clients or, if it has
   * no quorum to join, once it is looking for one.
   */
  restart(): Promise<void>;
  /** What the server takes itself for. One that was just isolated does not know it yet. */
  role(): Promise<ServerRole>;
  /** Silently cuts the server off from the other two. Clients still reach it. */
  isolate(): Promise<void>;
  /** Ends `isolate`. It does not wait for the server to catch up; `TestZooKeeper.leader` does. */
  rejoin(): Promise<void>;
  /** Sends a four-letter word, such as `mntr` or `wchp`, and resolves with the answer. */
  command(word: string): Promise<string>;
}

const ANSWER_TIMEOUT_MS = 10_000;
const NOT_SERVING = 'This ZooKeeper instance is not currently serving requests\n';

/** Sends a four-letter word to the server on a loopback port. */
export function ask(port: number, word: string): Promise<string> {
  return new Promise((resolve, reject) => {
    checkArgument('word', z.string().regex(/^[a-z]{4}$/, 'expected four lower-case letters, such as "mntr"'), word);
    let answer = '';
    const socket = connect(port, LOOPBACK).setEncoding('utf8');
    socket.setTimeout(ANSWER_TIMEOUT_MS, () =>
      socket.destroy(new Error(`${LOOPBACK}:${port} did not answer ${word}.`)),
    );
    socket.on('data', (text: string) => {
      answer += text;
      // A server that is still starting says this and then never hangs up.
      if (answer === NOT_SERVING) socket.destroy();
    });
    socket.on('error', reject).on('close', () => resolve(answer));
    socket.write(word);
  });
}

/** Asks `member` for its role. */
export async function roleOf(member: Member): Promise<ServerRole> {
  const answer = await ask(member.port, 'srvr').catch(() => '');
  const mode = /^Mode: (standalone|leader|follower)$/m.exec(answer)?.[1] as ServerRole | undefined;
  return mode ?? (answer === NOT_SERVING ? 'looking' : 'down');
}

/** Polls `probe` until it has a result. Fails, with the servers' output, if one of `members()` dies or time is up. */
export async function waitFor<T>(
  what: string,
  members: () => readonly Member[],
  timeoutMs: number,
  probe: () => Promise<T | undefined | false>,
): Promise<T> {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    for (const member of members()) {
      const failure = await member.failure();
      if (failure !== undefined && members().includes(member)) {
        throw new Error(`ZooKeeper is not running: ${failure}.${await output([member])}`);
      }
    }
    const result = await probe();
    if (result) return result;
    if (performance.now() >= deadline) {
      throw new Error(`Waited ${timeoutMs} ms (startTimeoutMs) for ${what}.${await output(members())}`);
    }
    await sleep(40);
  }
}

async function output(members: readonly Member[]): Promise<string> {
  let text = '';
  for (const member of members) {
    const lines = (await member.log())
      .split('\n')
      .filter((line) => line.trim() !== '' && !/^\s+(at |\.\.\.)/.test(line));
    if (lines.length > 0) text += `\n${LOOPBACK}:${member.port} said:\n${lines.slice(-15).join('\n')}`;
  }
  return text;
}
