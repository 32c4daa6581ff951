// The API reference, which scripts/reference makes.
import { readFileSync } from 'node:fs';
import { Comment, CommentTag, Converter, ReflectionKind } from 'typedoc';

/** Each task, in the order shown, and the source files under `packages/` whose exports belong to it. */
const TASKS = {
  Connecting: /^core\/src\/(client\/(client|create-client)|session\/(session|with-session|link|retry-on|back-off))/,
  'Reading and writing nodes': /^core\/src\/(node|input\/path|session\/(commands|multi))/,
  Watching: /^core\/src\/watches\//,
  'Holding a claim': /^core\/src\/claims\//,
  'Locks and semaphores': /^locks\//,
  'Leader election': /^election\//,
  Partitions: /^partitions\//,
  Queues: /^queues\//,
  'Groups, configuration, counters and services': /^discovery\//,
  Barriers: /^barriers\//,
  'Two-phase commit': /^commit\//,
  'Encoding values': /^core\/src\/codecs\//,
  'Checking input': /^core\/src\/input\//,
  'Handling errors': /^core\/src\/(errors|report|stray-observable)/,
  'Testing in memory': /^testing\/src\/memory\//,
  'Testing on real servers': /^testing\//,
  'Drivers and their options': /^(native\/|core\/src\/(driver|server-codes|stall-detector|wire\/))/,
  'Writing a recipe': /^core\//,
};

const deprecated = readFileSync(new URL('packages/core/src/deprecated.ts', import.meta.url), 'utf8');

/** Each export and each of its members needs a comment. The fields of an inline type are covered by their owner's. */
function demandComments({ project, logger }) {
  const { Class, Interface, Module, SomeExport, SomeMember, Reference, Constructor } = ReflectionKind;
  for (const member of project.getReflectionsByKind((SomeExport | SomeMember) & ~(Module | Reference | Constructor))) {
    if (member.flags.isPrivate || !member.parent.kindOf(Module | Class | Interface)) continue;
    if ([member, ...member.getAllSignatures()].some((it) => it.hasComment())) continue;
    logger.error(`${member.getFriendlyFullName()} in ${member.sources?.[0].fileName} has no comment.`);
  }
}

function groupByTask({ project }) {
  for (const entry of project.children) {
    entry.name = entry.name === 'index' ? 'rxkeeper' : `rxkeeper/${entry.name}`;
    for (const member of [...entry.children]) {
      // The root's deprecated names are shown once, in the toolkit.
      if (member.isReference() && new RegExp(` ${member.name},\n`).test(deprecated)) {
        project.removeReflection(member);
        continue;
      }
      const target = member.isReference() ? member.getTargetReflectionDeep() : member;
      const file = target.sources[0].fullFileName.split('/packages/').at(-1);
      const task = Object.keys(TASKS).find((name) => TASKS[name].test(file));
      if (!task) throw new Error(`${member.name} belongs to no task. Add ${file} to TASKS in typedoc.config.mjs.`);
      const owner = member.kindOf(ReflectionKind.Function) ? member.signatures[0] : member;
      (owner.comment ??= new Comment()).blockTags.push(new CommentTag('@group', [{ kind: 'text', text: task }]));
    }
  }
}

export default {
  // What two entries export is shown in the first.
  entryPoints: ['toolkit', 'index', 'testing', 'native'].map((name) => `src/${name}.ts`),
  plugin: [
    ({ converter }) => {
      converter.on(Converter.EVENT_RESOLVE_BEGIN, demandComments, 1001);
      converter.on(Converter.EVENT_RESOLVE_BEGIN, groupByTask, 1000);
    },
  ],
  out: 'reference',
  readme: 'none',
  groupOrder: [...Object.keys(TASKS), '*'],
  sort: ['kind', 'alphabetical'],
  kindSortOrder: ['Function', 'Variable', 'Class', 'Interface', 'TypeAlias'],
  useFirstParagraphOfCommentAsSummary: true,
  navigation: { includeGroups: true },
  excludeExternals: true,
  excludeInternal: true,
  disableGit: true,
  sourceLinkTemplate: '../../{path}',
  skipErrorChecking: true,
  validation: { notExported: false },
  treatWarningsAsErrors: true,
};
