/** The arguments of one job. */
export interface ArgumentRow {
  readonly values: readonly string[];
  /** The source file and line, if the argument was read from a file. */
  readonly origin?: string;
  /** For a row merged from several lines: the value count of a full group. The last group may have fewer. */
  readonly maxValueCount?: number;
  /** While a word is repeated for each value: the current value of `{}`. */
  readonly repeatedValue?: readonly string[];
}

export interface ArgumentList {
  /** The names of the columns. The list is empty without a header. */
  readonly names: readonly string[];
  readonly rows: readonly ArgumentRow[];
}
