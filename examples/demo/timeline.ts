import type { Happening } from './story';

const marbles: Record<Happening['kind'], { mark: string; colour: number }> = {
  joined: { mark: 'j', colour: 37 },
  started: { mark: '>', colour: 37 },
  leads: { mark: 'L', colour: 33 },
  filled: { mark: 'Q', colour: 33 },
  locked: { mark: '[', colour: 36 },
  counted: { mark: '+', colour: 36 },
  failed: { mark: 'f', colour: 35 },
  retried: { mark: 'r', colour: 35 },
  serves: { mark: 'P', colour: 34 },
  killed: { mark: 'X', colour: 31 },
  voted: { mark: 'v', colour: 32 },
  committed: { mark: 'C', colour: 32 },
  trouble: { mark: '!', colour: 31 },
};
const LEGEND = [
  'j joins  > passes the barrier  L leads  Q fills the queue  P takes a partition',
  '[ locks  + counts  f fails  r retries  X killed  v votes  C commits',
];
const FRAME_MS = 250;

/** Draws one lane per worker: across and redrawn in place on a terminal, else downwards with a line for each marble. */
export class Timeline {
  private readonly lanes: Map<string, string[]>;
  private readonly dead = new Set<string>();
  private readonly news: string[] = [];
  private readonly startedAt = performance.now();
  private readonly live: boolean;
  private readonly ticker: NodeJS.Timeout | undefined;
  private drawnLines = 0;
  private lastMarbleAt = 0;

  constructor(
    workers: string[],
    private readonly out: NodeJS.WriteStream = process.stdout,
  ) {
    this.lanes = new Map(workers.map((name) => [name, []]));
    this.live = out.isTTY === true && process.env.TERM !== 'dumb';
    if (this.live) this.ticker = setInterval(() => this.tick(), FRAME_MS);
    else out.write(`\n${' '.repeat(8)}${workers.map((name) => name.slice(-1)).join(' ')}\n`);
  }

  add(worker: string, { kind, text }: Happening): void {
    const seconds = `${((performance.now() - this.startedAt) / 1000).toFixed(1).padStart(5)}s`;
    const frame = [...this.lanes.keys()].map((name) => (name === worker ? marbles[kind].mark : this.rest(name)));
    if (kind === 'killed') this.dead.add(worker);
    if (!this.live) return void this.out.write(`${seconds}  ${frame.join(' ')}  ${worker} ${text}\n`);
    for (const [name, lane] of this.lanes) lane.push(name === worker ? this.paint(kind) : this.rest(name));
    this.news.push(`${seconds}  ${worker} ${text}`);
    this.lastMarbleAt = performance.now();
    this.draw();
  }

  stop(): void {
    clearInterval(this.ticker);
  }

  private rest(worker: string): string {
    if (this.dead.has(worker)) return ' ';
    return this.live ? '-' : '|';
  }

  private paint(kind: Happening['kind']): string {
    const { mark, colour } = marbles[kind];
    return process.env.NO_COLOR ? mark : `\x1b[1;${colour}m${mark}\x1b[0m`;
  }

  private tick(): void {
    if (this.news.length === 0 || performance.now() - this.lastMarbleAt < FRAME_MS) return;
    for (const [name, lane] of this.lanes) lane.push(this.rest(name));
    this.draw();
  }

  // No line may wrap, or the cursor would not find its way back up.
  private draw(): void {
    const width = Math.max(20, (this.out.columns || 80) - 1);
    const lanes = [...this.lanes].map(([name, lane]) => `${name} ${lane.slice(name.length + 1 - width).join('')}`);
    const texts = ['', ...LEGEND, '', ...this.news.slice(-5)].map((line) => line.slice(0, width));
    const lines = ['', ...lanes, ...texts];
    const up = this.drawnLines > 0 ? `\x1b[${this.drawnLines}A` : '';
    this.out.write(up + lines.map((line) => `${line}\x1b[K\n`).join(''));
    this.drawnLines = lines.length;
  }
}
