# shellcheck shell=bash
# Two members for a few phones.
source tests/lib/federation.sh

schedule="collectSeconds: $window, mixSeconds: $((window / 4)), uploadSeconds: $window, aggregateSeconds: 60"

# Leaves an approved query in count.yaml.
serve_phones() {
    found 0 10 east north
    meet "$today"
    manifest count '{exact: true}'
    decide "$today" approve count
}
