import ts from 'typescript';

/** The names that an editor shows as deprecated, were `source` the text of `file`. */
export function struckThrough(file: string, source: string): string[] {
  const read = (name: string): string | undefined => (name === file ? source : ts.sys.readFile(name));
  const service = ts.createLanguageService({
    getCompilationSettings: () => ({ module: ts.ModuleKind.Node16, noLib: true, types: [] }),
    getCurrentDirectory: ts.sys.getCurrentDirectory,
    getDefaultLibFileName: ts.getDefaultLibFilePath,
    getScriptFileNames: () => [file],
    getScriptVersion: () => '1',
    getScriptSnapshot: (name) => ts.ScriptSnapshot.fromString(read(name) ?? ''),
    readFile: read,
    fileExists: (name) => name === file || ts.sys.fileExists(name),
  });
  return service
    .getSuggestionDiagnostics(file)
    .filter(({ reportsDeprecated }) => reportsDeprecated)
    .map(({ start, length }) => source.slice(start, start + length).replace(/^type /, ''));
}
