// Writes and parses JSON log records, and counts the errors among them: node parse.js THOUSANDS
import { randomIntegers, sizeArgument } from './lib/work.js';

const records = Math.ceil(sizeArgument('thousand records') * 1000);
const random = randomIntegers();
let errors = 0;
for (let id = 0; id < records; id++) {
  const line = JSON.stringify({
    id,
    path: `/items/${random()}`,
    status: random() % 50 ? 200 : 500,
    ms: random() / 1e7,
  });
  if (JSON.parse(line).status === 500) errors++;
}
console.log(`${errors} errors in ${records} records`);
