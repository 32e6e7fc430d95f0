/** Murmur3's finalizer: a bijective hash of 32 bits. */
function mixBits(bits: number): number {
  let mixed = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
  return (mixed ^ (mixed >>> 16)) >>> 0;
}

const GOLDEN_RATIO_32 = 0x9e3779b9;

/**
 * Returns element `index` of the pseudorandom sequence for `seed`, in (0, 1). The function is stateless, so a resumed
 * run gets the same values. The sequence must not change between releases.
 */
export function getRandomAt(seed: number, index: number): number {
  const stream = mixBits(seed + GOLDEN_RATIO_32);
  return (mixBits(mixBits(Math.imul(index + 1, GOLDEN_RATIO_32)) ^ stream) + 0.5) / 2 ** 32;
}

/** Each stream's salt, which is XORed into the seed so that consumers of one `--seed` draw independent numbers. */
const STREAMS = { default: 0, noise: 0x6e6f6973, customPolicy: 0x706f6c69, sample: 0x73616d70 };

export function createSeededRandom(seed: number, stream: keyof typeof STREAMS = 'default'): () => number {
  let index = 0;
  return () => getRandomAt(seed ^ STREAMS[stream], index++);
}

/** Samples the standard normal distribution with the Box-Muller transform. */
export const sampleNormal = (random: () => number): number =>
  Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random());
