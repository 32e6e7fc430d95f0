# About 20 s of real CPU work, with the long jobs in the way of the short ones.
# From the project's root: bscale run examples/batch.yaml --cores 1
jobs:
  - name: stretch-key
    command: node jobs/hash.js 13000
  - name: compress-archive
    command: node jobs/compress.js 110
  - name: queens-15
    command: [node, jobs/queens.js, 15]
  - name: parse-access-log
    command: node jobs/parse.js 300
  - name: sort-scores
    command: node jobs/sort.js 4
  - name: count-primes
    command: node jobs/primes.js 40
  - name: compress-report
    command: node jobs/compress.js 8
    weight: 3
  - name: queens-13
    command: [node, jobs/queens.js, 13]
  - name: check-password
    command: node jobs/hash.js 300
    weight: 3
  - name: parse-error-log
    command: node jobs/parse.js 60
  - name: sort-sample
    command: node jobs/sort.js 1
  - name: small-primes
    command: node jobs/primes.js 5
