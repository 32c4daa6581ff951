import { isUtf8 } from 'node:buffer';

/** Something to tell, in both forms. Its text is raw: it is escaped here, on the way out, and nowhere else. */
export interface Report {
  readonly json: object;
  readonly title?: string;
  readonly rows?: readonly (readonly string[])[];
}

/** C0, C1, bidirectional and other invisible controls, and the separators of lines. */
const CONTROL = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;
const SHORT: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };
const PREVIEW_CHARACTERS = 60;
const PREVIEW_BYTES = 16;
/** One long cell does not push all the other rows aside. */
const MAX_COLUMN = 48;

/** Makes text safe for a terminal. The escapes are JSON's, so a line of JSON keeps its meaning. */
export function escaped(text: string): string {
  const unit = (half: string): string => `\\u${half.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return text.replace(CONTROL, (control) => SHORT[control] ?? control.split('').map(unit).join(''));
}

/** Writes one line to the standard error. */
export function note(message: string): void {
  process.stderr.write(`rxkeeper: ${escaped(message)}\n`);
}

/** Writes a report to the standard output. */
export function print(report: Report, asJson: boolean): void {
  const { NO_COLOR, TERM } = process.env;
  const bold = process.stdout.isTTY && !NO_COLOR && TERM !== 'dumb';
  const lines = asJson ? [escaped(JSON.stringify(report.json, digitsForBigint))] : linesOf(report, bold);
  process.stdout.write(lines.map((line) => `${line}\n`).join(''));
}

function digitsForBigint(_key: string, value: unknown): unknown {
  return typeof value === 'bigint' ? String(value) : value;
}

export function linesOf({ title, rows = [] }: Report, bold: boolean): string[] {
  if (title === undefined) return table(rows);
  return [bold ? `\x1b[1m${escaped(title)}\x1b[0m` : escaped(title), ...table(rows).map((line) => `  ${line}`)];
}

/** Escapes the cells and lines them up. A column that is empty throughout is left out. */
export function table(rows: readonly (readonly string[])[]): string[] {
  const cells = rows.map((row) => row.map(escaped));
  const widths: number[] = [];
  for (const row of cells) {
    row.forEach((cell, at) => (widths[at] = Math.max(widths[at] ?? 0, Math.min(cell.length, MAX_COLUMN))));
  }
  return cells.map((row) =>
    row
      .flatMap((cell, at) => (widths[at] ? cell.padEnd(widths[at]) : []))
      .join('  ')
      .trimEnd(),
  );
}

/** The start of a node's data: as text if it is text, and else in hexadecimal. */
export function preview(data: Buffer): string {
  if (!isText(data)) {
    return `0x${data.toString('hex', 0, PREVIEW_BYTES)}${data.length > PREVIEW_BYTES ? '…' : ''} (${count(data.length, 'byte')})`;
  }
  const start = [...data.toString('utf8', 0, 4 * (PREVIEW_CHARACTERS + 1))];
  if (start.length <= PREVIEW_CHARACTERS) return start.join('');
  return `${start.slice(0, PREVIEW_CHARACTERS).join('')}… (${data.length} bytes)`;
}

/** All of a node's data, as a field for JSON. */
export function dataField(data: Buffer): { data: string } | { dataBase64: string } {
  return isText(data) ? { data: data.toString() } : { dataBase64: data.toString('base64') };
}

function isText(data: Buffer): boolean {
  return isUtf8(data) && !data.includes(0);
}

/** Such as `1 holder` and `2 holders`. */
export function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`;
}

/** The time since `date`, in its two largest units. */
export function age(date: Date | undefined): string {
  if (!date) return '';
  const s = Math.max(0, Math.floor((Date.now() - date.getTime()) / 1000));
  const [m, h, d] = [Math.floor(s / 60), Math.floor(s / 3600), Math.floor(s / 86_400)];
  if (d > 0) return `${d}d ${h % 24}h`;
  if (h > 0) return `${h}h ${m % 60}m`;
  return m > 0 ? `${m}m ${s % 60}s` : `${s}s`;
}
