#!/usr/bin/env bash
# The campaign of docs/reference/campaign.md. Usage: campaign.sh small|medium|large [more options]
# It needs the cutest and nlopt extras, and pip install Py-BOBYQA rsdfoq. Run it again to resume.
set -euo pipefail

part=${1:?name a part: small, medium or large}
shift

case $part in
small)
    # The paper's smallest size, where the peers can spend most of their evaluations in time.
    settings=(--n 25 --runs 2 --time-limit 40)
    ours=(p={n,n/2,n/4,n/10})
    peers=(rsdfoq:p={n,n/2,n/4,n/10} py-bobyqa:q={2n+1,n+2,n+1} cobyqa newuoa)
    ;;
medium)
    # Every second one, in the table's order, of 48 problems that are quick to evaluate.
    settings=(
        --set cfmr --runs 2 --time-limit 25
        --problem ARGLALE,ARGTRIG,ARWHDNE,BRATU2D,BROWNALE,BROYDNBD,CHNRSBNE,HATFLDG
        --problem METHANB8,MOREBVNE,PENLT1NE,POWELLSE,QR3DBD,SEMICON2,VARDIMNE,YATP2SQ
        --problem LUKSAN12,LUKSAN15,LUKSAN17,LUKSAN22,COSINE,DIXMAANF,NONDQUAR,SCHMVETT
    )
    ours=(p={n,n/4,n/10})
    peers=(rsdfoq:p={n,n/4,n/10} py-bobyqa:q={2n+1,n+1} cobyqa newuoa)
    ;;
large)
    settings=(--set cr-large --runs 1 --time-limit 25)
    ours=(p={n/10,n/100})
    peers=(rsdfoq:p={n/10,n/100})
    ;;
*)
    echo "error: the parts are small, medium and large, not $part" >&2
    exit 2
    ;;
esac

# Our default, then our version of the paper's method at each p, then the peers.
solvers=(rsdfo-q "${ours[@]/#/rsdfo-q:sampling=random,}" "${peers[@]}" l-bfgs-b)
exec rsdfo2 benchmark "${settings[@]}" "${solvers[@]/#/--solver=}" --clock cpu \
    --out "results/$part" "$@"
