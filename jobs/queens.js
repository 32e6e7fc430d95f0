// Counts the ways to place queens so that none attacks another: node queens.js BOARD_SIZE
import { sizeArgument } from './lib/work.js';

const size = Math.ceil(sizeArgument('queens'));
const board = 2 ** size - 1;

function solutions(columns, rising, falling) {
  if (columns === board) return 1;
  let found = 0;
  for (let free = board & ~(columns | rising | falling); free; free &= free - 1) {
    const queen = free & -free;
    found += solutions(columns | queen, (rising | queen) << 1, (falling | queen) >> 1);
  }
  return found;
}

console.log(`${size} queens have ${solutions(0, 0, 0)} solutions`);
