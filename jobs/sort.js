// Sorts random numbers and prints their median: node sort.js MILLIONS
import { randomIntegers, sizeArgument } from './lib/work.js';

const length = Math.ceil(sizeArgument('million numbers') * 1e6);
const numbers = new Uint32Array(length).map(randomIntegers()).sort();
console.log(`the median of ${length} numbers is ${numbers[length >> 1]}`);
