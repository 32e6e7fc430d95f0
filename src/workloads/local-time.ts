const UNIX_TIME = /^\d{9,11}$/;
const DATE_TIME = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?(?:\.\d+)?(Z|[+-]\d\d:?\d\d)?$/;

/** Parses the timestamps of a log. A timestamp without a UTC offset is read in this process's time zone. */
export class LocalTimeParser {
  /** The process's time zone. `Temporal.Now.timeZoneId()` would give an invalid zone if `TZ` is empty. */
  readonly timeZone = Temporal.Now.zonedDateTimeISO().timeZoneId;
  readonly #offsets = new Set<number>();

  /** Whether the local times parsed so far span a change of UTC offset, and so depend on `timeZone`. */
  get hasOffsetChange(): boolean {
    return this.#offsets.size > 1;
  }

  /**
   * Returns Unix seconds, or undefined if `text` is not a timestamp. A local time that occurs twice, at the end of
   * daylight-saving time, resolves to its first occurrence unless that precedes `notBefore`.
   */
  parse(text = '', notBefore = -Infinity): number | undefined {
    if (UNIX_TIME.test(text)) return Number(text);
    const [match, offset] = DATE_TIME.exec(text) ?? [];
    if (!match) return undefined;
    try {
      return offset ? toSeconds(Temporal.Instant.from(text)) : this.#resolveLocalTime(text, notBefore);
    } catch {
      // Temporal throws for a date such as February 30.
      return undefined;
    }
  }

  #resolveLocalTime(text: string, notBefore: number): number {
    const localTime = Temporal.PlainDateTime.from(text);
    let time = localTime.toZonedDateTime(this.timeZone);
    if (toSeconds(time) < notBefore) time = localTime.toZonedDateTime(this.timeZone, { disambiguation: 'later' });
    this.#offsets.add(time.offsetNanoseconds);
    return toSeconds(time);
  }
}

const toSeconds = ({ epochMilliseconds }: { epochMilliseconds: number }) => Math.floor(epochMilliseconds / 1000);
