#!/usr/bin/env bash
# The campaign of docs/reference/campaign.md. Usage: campaign.sh small|medium|large [more options]
# It needs the cutest extra, and pip install Py-BOBYQA rsdfoq. Run it again to resume.
set -euo pipefail

part=${1:?name a part: small, medium or large}
shift

case $part in
small)
    # The paper's smallest size, where the peers can spend most of their evaluations in time.
    settings=(--n 25 --runs 2 --time-limit 40)
    ours=(p={n,n/2,n/4,n/10})
    peers=(rsdfoq:p={n,n/2,n/4,n/10} py-bobyqa:q={2n+1,n+2,n+1})
    ;;
medium)
    # Every second one, in the table's order, of the 48 problems that have NumPy code.
    settings=(
        --set cfmr --runs 2 --time-limit 25
        --problem ARGLALE,ARGTRIG,ARWHDNE,BRATU2D,BROWNALE,BROYDNBD,CHNRSBNE,HATFLDG
        --problem METHANB8,MOREBVNE,PENLT1NE,POWELLSE,QR3DBD,SEMICON2,VARDIMNE,YATP2SQ
        --problem LUKSAN12,LUKSAN15,LUKSAN17,LUKSAN22,COSINE,DIXMAANF,NONDQUAR,SCHMVETT
    )
    ours=(p={n,n/4,n/10})
    peers=(rsdfoq:p={n,n/4,n/10} py-bobyqa:q={2n+1,n+1})
    ;;
large)
    # The built-in set in alphabetical order, less every third problem.
    settings=(
        --n 1000 --runs 1 --time-limit 15
        --problem ARGLALE,ARGLBLE,ARTIF,ARWHEAD,COSINE,DIXMAANA
        --problem DIXMAANP,INTEGREQ,OSCIGRNE,PENLT1NE,SCHMVETT,TOINTGSS
    )
    ours=(p={n,n/4,n/10,n/100})
    peers=(rsdfoq:p={n/4,n/10,n/100} py-bobyqa:q={2n+1,n+1})
    ;;
*)
    echo "error: the parts are small, medium and large, not $part" >&2
    exit 2
    ;;
esac

# Our default, then our version of the paper's method at each p, then the peers.
solvers=(rsdfo-q "${ours[@]/#/rsdfo-q:sampling=random,}" "${peers[@]}" cobyqa l-bfgs-b)
exec rsdfo2 benchmark "${settings[@]}" "${solvers[@]/#/--solver=}" --clock cpu \
    --out "results/$part" "$@"
