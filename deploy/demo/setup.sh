#!/bin/sh
# Fills the demo's volumes, from inside the `setup` container. The arguments name the sites.
set -eu
cd /volumes

is_ready() {
    for holder in coordinator database "$@"; do
        [ -e "$holder/ready" ] || return 1
    done
}

enrol() {
    darls-local certs request "$1/certs" --name "$1"
    darls-central certs sign coordinator/certs "$1/certs/request.pem" --days 3650 \
        --out "/tmp/$1.signed.pem"
    darls-local certs install "$1/certs" "/tmp/$1.signed.pem"
}

# Compose may run this again while the sites start, and they must never read half a file.
hand_out() {
    cp "/demo/$1" "$2/draft"
    mv "$2/draft" "$2/$1"
}

if is_ready "$@"; then
    echo "Keeping the tables and certificates of the first start."
else
    # All certificates must come from one authority, so a part of an earlier set is of no use.
    find . -mindepth 2 -delete
    darls-central simulate --follow-up --sites $# --rows 4500 --out /tmp/simulated
    darls-central certs init coordinator/certs --days 3650
    cp /tmp/simulated/truth.csv coordinator/
    number=0
    for site in "$@"; do
        number=$((number + 1))
        cp "/tmp/simulated/site$number.csv" "$site/table.csv"
        enrol "$site"
        touch "$site/ready"
    done
    mv west/table.csv database/
    python -c 'import secrets; print(secrets.token_hex())' | tee west/password >database/password
    touch coordinator/ready database/ready
fi

hand_out study.toml coordinator
hand_out database.sh database
hand_out steward.sh north
for site in "$@"; do
    hand_out policy.toml "$site"
done
chown -R darls:darls ./*
# The server runs as its own image's user, and nothing else mounts this volume.
chmod -R a+rX database

# The host's folder stays its owner's, and the coordinator writes there through the group. The
# shared folders of a desktop's virtual machine may refuse this, and do not need it.
chgrp darls /results && chmod g+rwx /results || true
cp coordinator/truth.csv /results/
