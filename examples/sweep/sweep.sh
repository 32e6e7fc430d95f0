#!/bin/sh
# A parameter sweep, from its first run to its table of results. It writes results.csv and sweep.html
# to the current directory.
set -e
TRAIN=$(dirname "$0")/train.mjs
export TRAIN

sweep() {
  bscale run --quiet --skip-done --header : 'node "$TRAIN" {rate} {momentum}' ::: rate "$@" ::: momentum 0 0.8
}

sweep 0.01 0.1
# With one more rate, only its two jobs run. The table has all six.
sweep 0.01 0.1 1

bscale results
bscale results --csv > results.csv
bscale report --html sweep.html > /dev/null
