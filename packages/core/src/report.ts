import { inspect } from 'node:util';

/** Tells `handler` of an error that must end no stream. Without one, or if it throws, the process gets a warning. */
export function report<E>(error: E, handler: (error: E) => void = warn): void {
  try {
    handler(error);
  } catch (thrown) {
    warn(thrown);
  }
}

/** Runs a step that calls users' code, for one of many who must all be told. RxJS passes on what a teardown throws. */
export function isolated(step: () => void): void {
  report(undefined, step);
}

function warn(error: unknown): void {
  try {
    process.emitWarning(error as Error);
  } catch {
    // Node takes only strings and errors of its own realm, which those made inside jest are not.
    const { name, message, code } = Object(error) as Record<string, unknown>;
    const asText = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);
    process.emitWarning(asText(message) ?? inspect(error), { type: asText(name), code: asText(code) });
  }
}
