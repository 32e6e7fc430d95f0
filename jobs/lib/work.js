/** The same numbers every time (xorshift32), so that a job's work and its answer are fixed. */
export function randomIntegers(seed = 1) {
  let state = seed;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return state >>> 0;
  };
}

/** The job's one argument: how much work to do. */
export function sizeArgument(unit) {
  const size = Number(process.argv[2]);
  if (size > 0 && Number.isFinite(size)) return size;
  console.error(`expected how many ${unit}, got ${JSON.stringify(process.argv[2])}`);
  return process.exit(2);
}
