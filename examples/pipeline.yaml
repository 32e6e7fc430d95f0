# Dependencies, a job that is safe to restart, and one that is not.
# From the project's root: bscale run examples/pipeline.yaml
jobs:
  - name: count
    # The result appears whole or not at all, so a kill leaves nothing half written.
    command: node jobs/primes.js 200 > "$BSCALE_SCRATCH/primes" && mv "$BSCALE_SCRATCH/primes" primes.out
  - name: check
    command: [node, jobs/queens.js, 13]
    timeout: 1m
    retries: 1
  - name: publish
    command: cat primes.out && rm primes.out
    after: [count, check]
    restart: false
