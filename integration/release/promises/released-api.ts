import { readFileSync } from 'node:fs';
import { join } from 'node:path';

const DECLARATION = /^export (function|const|class|interface|type) (\w+)(<T>)?/gm;
/** Users make these themselves, so they can gain only optional members. So it is with all options. */
const MADE_BY_USERS = /^(Acl|Codec|Driver|DriverConnection|DriverListener|Lease|QueueItem|ServiceRegistration)$/;

/** The declarations of the first release's API report for `entry`. */
function reportOf(entry: string): string {
  return readFileSync(join(__dirname, '0.1.0/api', `${entry.replace('/', '-')}.txt`), 'utf8');
}

/** The functions, constants and classes that `entry` exported. */
export function releasedValues(entry: string): string[] {
  return [...reportOf(entry).matchAll(DECLARATION)].flatMap(([, kind, name]) =>
    /^(interface|type)$/.test(kind) ? [] : name,
  );
}

/**
 * A module that compiles only while each export of `entry` can stand in for the released one. The released declarations
 * get the suffix `Then`, and refer to today's types, so each is compared by itself.
 */
export function comparison(entry: string): string {
  const report = reportOf(entry);
  const declarations = [...report.matchAll(DECLARATION)];
  const checks = declarations.flatMap(([, kind, name, generic]) => {
    const [now, then] = [name, `${name}Then`].map((it) => it + (generic ? '<string>' : ''));
    if (kind !== 'interface' && kind !== 'type') return `typeof ${name}, typeof ${name}Then`;
    const isOptions = name.endsWith('Options');
    const [isRead, isMade] = [
      !isOptions && name !== 'ErrorCode',
      isOptions || kind === 'type' || MADE_BY_USERS.test(name),
    ];
    return [`keyof ${then}, keyof ${now}`, isRead && `${now}, ${then}`, isMade && `${then}, ${now}`].filter(Boolean);
  });
  return [
    `import { ${declarations.map(([, , name]) => name).join(', ')} } from '${entry}';`,
    report.replace(DECLARATION, 'declare $1 $2Then$3'),
    'type Fits<Given extends Wanted, Wanted> = Given;',
    ...checks.map((pair, index) => `type Check${index} = Fits<${pair}>;`),
  ].join('\n');
}
