#!/bin/sh
# A pipeline with two stages for each sample and a final merge, without a shell loop. Run it in an empty directory.
set -e

# The input: each sample N is a file with the squares of 1 to N.
mkdir -p samples
bscale run --quiet 'seq {} | awk "{ print \$1 * \$1 }" > samples/{}.txt' ::: 10 100 1000

# Stage 1 keeps the last digit of each number. {/.} is the file's name without its directory and extension.
bscale add --name 'extract-{/.}' 'sed "s/.*\(.\)/\1/" {} > {.}.digits' ::: samples/*.txt

# Stage 2 counts the digit 6. Each job starts once its own sample has passed stage 1.
bscale add --name 'count-{/.}' --after 'extract-{/.}' 'echo {/.},$(grep -c 6 {.}.digits) > {.}.count' ::: samples/*.txt

# The merge waits for all of stage 2, and is skipped if any sample fails.
bscale add --name merge --after 'count-*' 'sort -n samples/*.count > counts.csv'

bscale wait merge
cat counts.csv
