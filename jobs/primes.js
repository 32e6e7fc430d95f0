// Counts primes with the sieve of Eratosthenes: node primes.js MILLIONS
import { sizeArgument } from './lib/work.js';

const limit = Math.ceil(sizeArgument('million numbers') * 1e6);
const composite = new Uint8Array(limit + 1);
let primes = 0;
for (let number = 2; number <= limit; number++) {
  if (composite[number]) continue;
  primes++;
  for (let multiple = number * number; multiple <= limit; multiple += number) composite[multiple] = 1;
}
console.log(`${primes} primes up to ${limit}`);
