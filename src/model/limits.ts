export const MEBIBYTE = 1024 * 1024;

/** The limits on input, which are far above typical use. docs/limits.md lists the limits. */
export const LIMITS = {
  fileBytes: 256 * MEBIBYTE,
  unpackedBytes: 480 * MEBIBYTE,
  /** The maximum size of a YAML file. YAML parses about fifty times slower than the other formats. */
  yamlBytes: 16 * MEBIBYTE,
  nesting: 32,
  /** The total number of values that a YAML file's aliases may expand to. */
  aliasedValues: 5_000_000,
  cores: 65_536,
  batchJobs: 1_000_000,
  /**
   * The number of queued jobs at which a streamed input is paused. The limit bounds memory and leaves the policy jobs
   * to rank.
   */
  jobsReadAhead: 10_000,
  workloadJobs: 5_000_000,
  /** The maximum size of an argument or environment entry. Linux rejects a longer string. */
  argumentBytes: 128 * 1024 - 1,
  /** The minimum job weight. The limit bounds the products of weights and times, and the number of ranks. */
  minWeight: 1e-12,
  maxWeight: 1e12,
  seconds: 1e15,
  requestBytes: 64 * MEBIBYTE,
} as const;

export const formatMebibytes = (bytes: number): string => `${bytes / MEBIBYTE} MiB`;
