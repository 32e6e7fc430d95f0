// Fits y = 3x + 2 by gradient descent with momentum. Usage: node train.mjs RATE MOMENTUM
const STEP_COUNT = 50;
const [rate, momentum] = process.argv.slice(2).map(Number);
const points = Array.from({ length: 20 }, (_, index) => [index / 20, (3 * index) / 20 + 2]);
const computeMean = (getValue) => points.reduce((sum, point) => sum + getValue(point), 0) / points.length;

let [slope, intercept, slopeVelocity, interceptVelocity] = [0, 0, 0, 0];
const computeError = ([x, y]) => slope * x + intercept - y;
for (let step = 0; step < STEP_COUNT; step++) {
  slopeVelocity = momentum * slopeVelocity + computeMean((point) => computeError(point) * point[0]);
  interceptVelocity = momentum * interceptVelocity + computeMean(computeError);
  slope -= rate * slopeVelocity;
  intercept -= rate * interceptVelocity;
}

console.log(`trained for ${STEP_COUNT} steps`);
// The keys of the last line become columns of `bscale results`.
console.log(JSON.stringify({ loss: computeMean((point) => computeError(point) ** 2), slope }));
