// `:::`, `::::` and their `+` forms separate a command from its argument lists.

export const isListSeparator = (arg: string): boolean => /^::::?\+?$/.test(arg);

export const isFileListSeparator = (separator: string): boolean => separator.startsWith('::::');

/** Inserts the files of `--arg-file` into `args`, before the other argument lists. */
export const insertArgumentFiles = (
  args: readonly string[],
  files: readonly string[] | undefined,
): readonly string[] => (files ? args.toSpliced(findCommandEnd(args), 0, '::::', ...files) : args);

/** Returns the index of the first separator, or `args.length` if there is none. */
export function findCommandEnd(args: readonly string[]): number {
  const index = args.findIndex(isListSeparator);
  return index < 0 ? args.length : index;
}
